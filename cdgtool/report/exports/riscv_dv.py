"""The export as a riscv-dv test list.

An entry has no place for a seed. `run.py --seed_yaml` takes them from a second file, keyed by test name and batch.
"""

from __future__ import annotations

import re
import shlex

import yaml

from cdgtool.report.commands import as_command
from cdgtool.report.exports.data import plusargs_of
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord

SEED_MARKER = "#seed "


def riscv_dv_export(record: CampaignRecord, suite: Suite) -> str:
    gen_test = named_in_command(record, "UVM_TESTNAME").get("UVM_TESTNAME", "riscv_instr_base_test")
    entries = [
        {
            "test": test.name,
            "description": "Exported by cdgtool" + (f"; run with seed {test.seed}" if test.seed is not None else ""),
            # run.py pastes this into a shell command, and adds its own options with no space between.
            "gen_opts": shlex.join(plusargs_of(record, test)) + " ",
            "iterations": test.runs,
            "gen_test": gen_test,
            "rtl_test": "core_base_test",
        }
        for test in suite.tests
    ]
    seeds = "".join(f"{SEED_MARKER}{test.name}_0: {test.seed}\n" for test in suite.tests if test.seed is not None)
    usage = ["Set gen_test and rtl_test to your own tests, and add any options that are not knobs."]
    if seeds:
        usage += [
            "The coverage needs the seeds at the end of this file:",
            f"  sed -n 's/^{SEED_MARKER}//p' testlist.yaml > seeds.yaml",
            "  run.py --testlist testlist.yaml --seed_yaml seeds.yaml",
        ]
    return comment(record, suite, "#", *usage) + yaml.safe_dump(entries, sort_keys=False, width=1 << 30) + seeds


def named_in_command(record: CampaignRecord, *plusargs: str) -> dict[str, str]:
    """The values that the campaign's own command gives to some plusargs."""
    return dict(re.findall(rf"\+({'|'.join(plusargs)})=(\w+)", as_command(record.settings).command))
