"""The export as a riscv-dv test list.

An entry has no place for a seed. `run.py --seed_yaml` takes them from a second file, keyed by test name and batch.
"""

from __future__ import annotations

import shlex
from typing import Any

import yaml

from cdgtool.report.exports.arguments import Arguments, arguments_of, taken
from cdgtool.report.exports.entries import Entry, entries_of
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord

SEED_MARKER = "#seed "


def riscv_dv_export(record: CampaignRecord, suite: Suite) -> str:
    arguments = arguments_of(record.settings)
    listed = entries_of(record.settings, suite)
    entries = [_entry(entry, arguments) for entry in listed]
    seeds = "".join(
        f"{SEED_MARKER}{one.name}_{batch}: {seed}\n" for one in listed for batch, seed in enumerate(one.seeds)
    )
    usage = ["Set gen_test and rtl_test to your own tests.", *riscv_dv_warnings(record, suite)]
    return comment(record, suite, "#", *usage) + yaml.safe_dump(entries, sort_keys=False, width=1 << 30) + seeds


def riscv_dv_warnings(record: CampaignRecord, suite: Suite) -> list[str]:
    arguments = arguments_of(record.settings)
    own = [f"run.py cannot fill in a seed here, so this is left out: {text}" for text in arguments.own_seeds()]
    if suite.tests[0].seed is None:
        return [*arguments.warnings(), *own]
    return [
        *arguments.warnings(),
        *(own if any(len(entry.seeds) > 1 for entry in entries_of(record.settings, suite)) else ()),
        "A test list cannot hold the simulator's seeds, and the coverage needs them. They end this file:",
        f"  sed -n 's/^{SEED_MARKER}//p' testlist.yaml > seeds.yaml",
        "  run.py --testlist testlist.yaml --seed_yaml seeds.yaml" + " --batch_size 1" * bool(record.settings.tests),
    ]


def _entry(entry: Entry, arguments: Arguments) -> dict[str, Any]:
    test = entry.test
    words = arguments.of(test)
    gen_test = taken(words, "UVM_TESTNAME") or "riscv_instr_base_test"
    return {
        "test": entry.name,
        "description": "Exported by cdgtool" + (f"; run with seed {test.seed}" if test.seed is not None else ""),
        # run.py pastes this into a shell command, and adds its own options with no space between.
        "gen_opts": shlex.join(words) + " ",
        "iterations": entry.runs,
        "gen_test": gen_test,
        "rtl_test": "core_base_test",
    }
