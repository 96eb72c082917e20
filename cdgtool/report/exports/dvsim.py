"""The export as dvsim test entries, in Hjson, with a regression that holds them all.

dvsim refuses keys that it does not know, and has none for a seed: that is given on its command line.
"""

from __future__ import annotations

import json
import shlex

from cdgtool.analysis.regression import test_name
from cdgtool.report.exports.data import plusargs_of
from cdgtool.report.exports.riscv_dv import named_in_command
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord


def dvsim_export(record: CampaignRecord, suite: Suite) -> str:
    named = named_in_command(record, "UVM_TESTNAME", "UVM_TEST_SEQ")
    keys = {"UVM_TESTNAME": "uvm_test", "UVM_TEST_SEQ": "uvm_test_seq"}
    entries = []
    for test in suite.tests:
        fields = {
            "name": test.name,
            **{keys[plusarg]: value for plusarg, value in named.items()},
            "run_opts": [shlex.quote(word) for word in plusargs_of(record, test)],
            "reseed": test.runs,
        }
        seed = "" if test.seed is None else f"    // -i {test.name} --fixed-seed {test.seed}\n"
        entries.append(f"{seed}    {json.dumps(fields)}")
    regression = {"name": test_name(record, "regression"), "tests": [test.name for test in suite.tests]}
    usage = ["List this file under import_cfgs in your sim_cfg.hjson."]
    if suite.tests[0].seed is not None:
        usage.append("The coverage needs each test's own seed: run it with the options in the comment above it.")
    tests = ",\n".join(entries)
    body = f'{{\n  "tests": [\n{tests}\n  ],\n  "regressions": [\n    {json.dumps(regression)}\n  ]\n}}\n'
    return comment(record, suite, "//", *usage) + body
