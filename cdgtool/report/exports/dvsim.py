"""The export as dvsim test entries, in Hjson, with a regression that holds them all.

dvsim refuses keys that it does not know, and has none for a seed. `--seeds` deals them out in the order of `-i`, but
to the tests of a regression in no fixed order.
"""

from __future__ import annotations

import json
import shlex

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import test_name
from cdgtool.report.exports.arguments import arguments_of, taken
from cdgtool.report.exports.entries import entries_of, replaces_list
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord

_KEYS = {"uvm_test": "UVM_TESTNAME", "uvm_test_seq": "UVM_TEST_SEQ"}
_ANY_SEED = "{svseed}"


def dvsim_export(record: CampaignRecord, suite: Suite) -> str:
    arguments, entries = arguments_of(record.settings), []
    listed = entries_of(record.settings, suite)
    for entry in listed:
        words = arguments.of(entry.test, _ANY_SEED)
        named = {key: value for key, plusarg in _KEYS.items() if (value := taken(words, plusarg))}
        fields = {"name": entry.name, **named, "run_opts": [*map(_quoted, words)], "reseed": entry.runs}
        seed = "".join(f"    // -i {entry.name} --fixed-seed {seed}\n" for seed in entry.seeds)
        entries.append(f"{seed}    {json.dumps(fields)}")
    name = test_name(record, "hunts" if record.settings.tests and isinstance(suite, HuntSuite) else "regression")
    regression = {"name": name, "tests": [entry.name for entry in listed]}
    where = ", in place of the tests that it has today" if replaces_list(record.settings, suite) else ""
    usage = [f"List this file under import_cfgs in your sim_cfg.hjson{where}.", *dvsim_warnings(record, suite)]
    tests = ",\n".join(entries)
    body = f'{{\n  "tests": [\n{tests}\n  ],\n  "regressions": [\n    {json.dumps(regression)}\n  ]\n}}\n'
    return comment(record, suite, "//", *usage) + body


def dvsim_warnings(record: CampaignRecord, suite: Suite) -> list[str]:
    warnings = arguments_of(record.settings).warnings()
    if suite.tests[0].seed is not None:
        listed = entries_of(record.settings, suite)
        names = shlex.join(entry.name for entry in listed)
        seeds = " ".join(str(seed) for entry in listed for seed in entry.seeds)
        warnings.append(
            f"dvsim's files cannot hold the simulator's seeds, so `-i {test_name(record, 'regression')}` loses them, "
            f"and the coverage with them. Run the tests with: -i {names} --seeds {seeds}"
        )
    return warnings


def _quoted(word: str) -> str:
    """The options pass through make, and then through a shell."""
    return _ANY_SEED.join(part and shlex.quote(part) for part in word.split(_ANY_SEED)).replace("$", "$$")
