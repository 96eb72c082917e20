"""The export as a POSIX shell script that needs nothing of cdgtool."""

from __future__ import annotations

import math
import shlex
import sys

from cdgtool.report.commands import as_command, script_build, script_lines
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.report.templating import template_named
from cdgtool.store.record import CampaignRecord


def script_export(record: CampaignRecord, suite: Suite) -> str:
    settings, simulator = record.settings, as_command(record.settings)
    return template_named("regression.sh.j2").render(
        head=comment(record, suite, "#"),
        root=str(settings.root),
        python=sys.executable,
        build=script_build(settings),
        simulator=simulator,
        timeout=simulator.timeout and math.ceil(simulator.timeout),
        seed_free=suite.tests[0].seed is None,
        tests=[(test, script_lines(settings, test.template, test.seed)) for test in suite.tests],
        quote=shlex.quote,
    )
