"""The export as a POSIX shell script that needs nothing of cdgtool."""

from __future__ import annotations

import inspect
import json
import math
import shlex
import sys
from dataclasses import replace

from cdgtool.analysis.failures.buckets import MASKS
from cdgtool.config.settings import Settings
from cdgtool.discovery import exchange
from cdgtool.report.commands import as_command, script_build, script_lines, script_strays
from cdgtool.report.exports import known
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.report.templating import template_named
from cdgtool.simulators import error_lines
from cdgtool.simulators.judging import judges_by_error_lines
from cdgtool.simulators.junit import VAGUE
from cdgtool.simulators.sharing import shared_paths
from cdgtool.source.mirror import FOLDER, mirrored
from cdgtool.store.record import CampaignRecord
from cdgtool.text import terminal_text


def script_export(record: CampaignRecord, suite: Suite) -> str:
    settings, simulator = record.settings, as_command(record.settings)
    patched = {site.file for site in settings.discovery.sites} if settings.discovery else set()
    if "cdgtool_knobs/" in simulator.command:  # a cocotb bench needs the patch even with no sites
        patched.add("cdgtool_knobs/sites.py")
    return template_named("regression.sh.j2").render(
        head=comment(record, suite, "#"),
        root=str(settings.root),
        python=sys.executable,
        build=script_build(settings),
        simulator=simulator,
        error_lines=judges_by_error_lines(simulator) and error_lines,
        known_rules=settings.known_failures and _known_rules(settings),
        known_program=inspect.getsource(known),
        strays=script_strays(settings),
        shares_files=bool(shared_paths(replace(settings, simulator=simulator))),
        mirror=settings.discovery and str(mirrored(settings.root, record.folder.resolve() / FOLDER)),
        patched_files=sorted(patched),
        draws=bool(record.drawn) and not settings.tests,  # of which a directed one reaches no site
        exchange=exchange,
        timeout=simulator.timeout and math.ceil(simulator.timeout),
        seed_free=suite.tests[0].seed is None,
        tests=[(test, script_lines(settings, test.template, test.seed)) for test in suite.tests],
        quote=shlex.quote,
    )


def _known_rules(settings: Settings) -> str:
    simulator = as_command(settings)
    rules = {
        "known": [(one.match, terminal_text(one.reason)) for one in settings.known_failures],
        "fail": simulator.fail_patterns,
        "timeout": simulator.timeout and f"timed out after {simulator.timeout:g} s",
        "error_line": error_lines.ERROR_LINE,
        "vague": VAGUE.pattern,
        "masks": [(pattern.pattern, pattern.flags, mask) for pattern, mask in MASKS],
    }
    return json.dumps(rules)
