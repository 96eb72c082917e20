"""The export as dvsim test entries, in Hjson, with a regression that holds them all.

dvsim refuses keys that it does not know, and has none for a seed. `--seeds` deals them out in the order of `-i`, but
to the tests of a regression in no fixed order.
"""

from __future__ import annotations

import json
import re
import shlex
from dataclasses import dataclass, field, replace

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import test_name
from cdgtool.config.lists import dvsim
from cdgtool.config.lists.dvsim import Configuration, Keys, items, joined
from cdgtool.config.suggest import listing
from cdgtool.report.exports.arguments import Arguments, Changes, arguments_of, taken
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

_ANY_SEED = "{svseed}"


@dataclass
class _Export:
    runs: list[tuple[Entry, Keys]] = field(default_factory=list)  # those of the regression
    others: list[Keys] = field(default_factory=list)  # entries of the user's that stay as they are
    warnings: list[str] = field(default_factory=list)
    place: str = ""  # of the tests that it takes


def dvsim_export(record: CampaignRecord, suite: Suite) -> str:
    export = _export(record, suite)
    entries = [
        "".join(f"    // -i {entry.name} --fixed-seed {seed}\n" for seed in entry.seeds) + f"    {json.dumps(keys)}"
        for entry, keys in export.runs
    ]
    tests = ",\n".join([*entries, *(f"    {json.dumps(keys)}" for keys in export.others)])
    name = test_name(record, "hunts" if record.settings.tests and isinstance(suite, HuntSuite) else "regression")
    regression = {"name": name, "tests": [entry.name for entry, _ in export.runs]}
    where = f", {dvsim.STANDS_IN} {export.place}" if replaces_list(record.settings, suite) else ""
    usage = [f"List this file last under import_cfgs in your sim_cfg.hjson{where}.", f"Run it with -i {name}."]
    body = f'{{\n  "tests": [\n{tests}\n  ],\n  "regressions": [\n    {json.dumps(regression)}\n  ]\n}}\n'
    return comment(record, suite, "//", *usage, *export.warnings) + body


def dvsim_warnings(record: CampaignRecord, suite: Suite) -> list[str]:
    return _export(record, suite).warnings


def _export(record: CampaignRecord, suite: Suite) -> _Export:
    settings = record.settings
    arguments, entries = arguments_of(settings), entries_of(settings, suite)
    if configuration := users_list(settings, dvsim.SUFFIXES, dvsim.read_configuration):
        export = _of_users(configuration, entries, arguments, replaces_list(settings, suite))
    else:
        export = _Export([(entry, _new(entry, arguments)) for entry in entries], place="the tests that it has today")
    export.warnings[:0] = arguments.warnings(same_runner=bool(configuration))
    if suite.tests[0].seed is not None:
        names = shlex.join(entry.name for entry, _ in export.runs)
        seeds = " ".join(str(seed) for entry in entries for seed in entry.seeds)
        export.warnings.append(
            f"dvsim's files cannot hold the simulator's seeds, so `-i {test_name(record, 'regression')}` loses them, "
            f"and the coverage with them. Run the tests with: -i {names} --seeds {seeds}"
        )
    return export


def _of_users(configuration: Configuration, entries: list[Entry], arguments: Arguments, replaces: bool) -> _Export:
    """The export stands in for the entries of the user's file, and dvsim joins it with those of the imported files.

    It refuses two counts for one test, so a test whose count or knob is set elsewhere runs as a copy.
    """
    run = {test.name for test in arguments.settings.tests}
    own = configuration.by_name([*configuration.own_tests, *configuration.exported_tests])
    imported, older = map(configuration.by_name, (configuration.imported_tests, configuration.exported_tests))
    # The copies of an older export go with it.
    stale = {name for name in older.keys() - run if re.sub(r"_\d+$", "", name) in run} if replaces else set()
    today = {test.name: configuration.args(test) for test in configuration.resolved() if test.name not in stale}
    export = _Export(
        place=f"the `tests` that {configuration.file.name} itself has and of any older export; keep the rest"
    )
    names, copies, compared = {*today, *(entry.name for entry in entries)}, [], {}
    for entry in entries:
        changes, listed = arguments.changes(entry.test), entry.listed
        compared[listed] = (changes, today.get(listed))
        if listed not in today:
            export.runs.append((entry, _new(entry, arguments)))
            continue
        mine, shared = own.get(listed, {"name": listed}), imported.get(listed, {})
        whole = joined([mine, shared])
        modes = configuration.modes_of(whole)
        counts_clash = any(mode.get("reseed", entry.runs) != entry.runs for mode in modes)
        is_shared = shared.get("reseed", entry.runs) != entry.runs or (
            changes.names() & plusarg_names(items(shared, "run_opts"))
        )
        if entry.name == listed and not (counts_clash or is_shared):
            export.runs.append((entry, _with(mine, entry, changes) | {"name": listed}))
            continue
        if entry.name == listed or entry.name in today:
            name = next(one for n in range(2, len(names) + 3) if (one := f"{listed}_{n}") not in names)
            copies += [f"{listed} as {name}"] * (entry.name == listed)
            names.add(name)
            entry = replace(entry, name=name)
        if counts_clash:
            whole = {key: value for key, value in joined([whole, *modes]).items() if key != "en_run_modes"}
        export.runs.append(
            (entry, _with(dvsim.replaced(whole, "{test}", listed), entry, changes) | {"name": entry.name})
        )
    if replaces:
        # Tests that the campaign never had stay, and so does the original of a copy, for the user's own regressions.
        dropped = stale | (run - {entry.listed for entry in entries})
        written = dropped | {entry.name for entry, _ in export.runs}
        export.others = [keys for name, keys in own.items() if name not in written]
    if copies:
        export.warnings.append(
            f"An import or a run mode sets the count or a knob of these, so each runs as a copy: {listing(copies)}."
        )
    export.warnings += differences(compared)
    return export


def _with(keys: Keys, entry: Entry, changes: Changes) -> Keys:
    """A test's own options come before those of its modes, and a bench reads the first."""
    options, left = changed([*map(str, items(keys, "run_opts"))], changes, _quoted)
    options = [*filter(str.strip, options), *map(_quoted, left)]
    return keys | ({"run_opts": options} if changes.words or changes.absent else {}) | {"reseed": entry.runs}


def _new(entry: Entry, arguments: Arguments) -> Keys:
    words = arguments.of(entry.test, _ANY_SEED)
    named = {key: value for key, prefix in dvsim.UVM_KEYS.items() if (value := taken(words, prefix.strip("+=")))}
    return {"name": entry.name, **named, "run_opts": [*map(_quoted, words)], "reseed": entry.runs}


def _quoted(word: str) -> str:
    """The options pass through make, and then through a shell."""
    return _ANY_SEED.join(part and shlex.quote(part) for part in word.split(_ANY_SEED)).replace("$", "$$")
