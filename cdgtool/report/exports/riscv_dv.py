"""The export as a riscv-dv test list.

An entry has no place for a seed. `run.py --seed_yaml` takes them from a second file, keyed by test name and batch.
"""

from __future__ import annotations

import shlex
from typing import Any

import yaml

from cdgtool.config.lists import riscv_dv
from cdgtool.report.exports.arguments import Arguments, Changes, arguments_of, plusarg_name, taken
from cdgtool.report.exports.entries import (
    Entry,
    changed,
    differences,
    entries_of,
    plusarg_names,
    replaces_list,
    users_list,
)
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord

SEED_MARKER = "#seed "


def riscv_dv_export(record: CampaignRecord, suite: Suite) -> str:
    arguments = arguments_of(record.settings)
    listed = entries_of(record.settings, suite)
    if users := users_list(record.settings, riscv_dv.SUFFIXES, riscv_dv.read_list):
        replaces = replaces_list(record.settings, suite)
        entries = _of_users(users, listed, arguments, replaces)
        use = "Use this in place of your list." if replaces else "Add these entries to your list."
    else:
        entries, use = [_new(entry, arguments) for entry in listed], "Set gen_test and rtl_test to your own tests."
    seeds = "".join(
        f"{SEED_MARKER}{one.name}_{batch}: {seed}\n" for one in listed for batch, seed in enumerate(one.seeds)
    )
    usage = [use, *riscv_dv_warnings(record, suite)]
    return comment(record, suite, "#", *usage) + yaml.safe_dump(entries, sort_keys=False, width=1 << 30) + seeds


def riscv_dv_warnings(record: CampaignRecord, suite: Suite) -> list[str]:
    arguments = arguments_of(record.settings)
    own = [f"run.py cannot fill in a seed here, so this is left out: {text}" for text in arguments.own_seeds()]
    users = users_list(record.settings, riscv_dv.SUFFIXES, riscv_dv.read_list)
    warnings = arguments.warnings(same_runner=bool(users))
    if users:
        today = {name: entry.args() for name, entry in zip(users.names(), users.entries, strict=True)}
        entries = entries_of(record.settings, suite)
        warnings += differences({one.listed: (arguments.changes(one.test), today.get(one.listed)) for one in entries})
    if suite.tests[0].seed is None:
        return [*warnings, *own]
    return [
        *warnings,
        *(own if any(len(entry.seeds) > 1 for entry in entries_of(record.settings, suite)) else ()),
        "A test list cannot hold the simulator's seeds, and the coverage needs them. They end this file:",
        f"  sed -n 's/^{SEED_MARKER}//p' testlist.yaml > seeds.yaml",
        "  run.py --testlist testlist.yaml --seed_yaml seeds.yaml" + " --batch_size 1" * bool(record.settings.tests),
    ]


def _of_users(
    users: riscv_dv.TestList, entries: list[Entry], arguments: Arguments, replaces: bool
) -> list[dict[str, Any]]:
    """In the list's order. Entries that the campaign never had, such as those with no runs, stay as they are."""
    run = {test.name for test in arguments.settings.tests}
    for_generator, for_design = (
        plusarg_names([one.keys.get(key) for one in users.entries]) for key in riscv_dv.OPTIONS
    )
    found, left = [], list(entries)
    for name, written in zip(users.names(), users.entries, strict=True):
        if name not in run or str(written.keys.get("iterations")) == "0":
            found += [written.keys] * replaces
            continue
        for entry in [entry for entry in left if entry.listed == name]:
            left.remove(entry)
            keys = _with(written.keys, arguments.changes(entry.test), for_design - for_generator)
            found.append(keys | {"test": entry.name, "iterations": entry.runs})
    return found + [_new(entry, arguments) for entry in left]


def _with(keys: dict[str, Any], changes: Changes, for_design: set[str]) -> dict[str, Any]:
    """A knob that the entry lacks goes to the generator, unless the list gives it to the design or has no generator."""
    before = [" ".join(one) if isinstance(one := keys.get(key, ""), list) else str(one) for key in riscv_dv.OPTIONS]
    options, left = changed(before, changes, shlex.quote)
    for word in left:
        at = int(plusarg_name(word) in for_design or "gen_test" not in keys)
        # run.py adds its own options with no space between.
        options[at] = f"{options[at].rstrip()} {shlex.quote(word)} ".lstrip()
    return keys | {key: new for key, old, new in zip(riscv_dv.OPTIONS, before, options, strict=True) if new != old}


def _new(entry: Entry, arguments: Arguments) -> dict[str, Any]:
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
