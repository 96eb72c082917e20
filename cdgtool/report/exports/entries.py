"""A suite as the entries of a runner's test list, each with a reseed count."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import Test
from cdgtool.config.settings import Settings
from cdgtool.config.suggest import listing
from cdgtool.report.exports.arguments import Changes, plusarg_name
from cdgtool.report.exports.summary import Suite
from cdgtool.templates.testlist import TEST
from coverage_models.errors import InputError

_List = TypeVar("_List")
_PLUSARG = re.compile(r"""(?<!\S)['"]?(\+[^\s='"]+)(?:[^\s'"]|(?<=\d)'(?=\w)|"[^"]*"|'[^']*'|['"](?!\S))*""")


@dataclass(frozen=True)
class Entry:
    name: str
    test: Test  # with a seed only if the entry has exactly one
    runs: int
    seeds: tuple[int, ...]

    @property
    def listed(self) -> str:
        """The user's test that it runs."""
        return str(self.test.template.get(TEST))


def replaces_list(settings: Settings, suite: Suite) -> bool:
    """Hunted tests join the user's list, so they need names of their own."""
    return bool(settings.tests) and not isinstance(suite, HuntSuite)


def entries_of(settings: Settings, suite: Suite) -> list[Entry]:
    """Runs of one of the user's tests with one template are one entry. Of a test's entries, that with its defaults,
    or else the first, keeps its name, and the others are called TEST_2 and so on.
    """
    tests = suite.tests
    if not replaces_list(settings, suite):
        return [Entry(test.name, test, test.runs, () if test.seed is None else (test.seed,)) for test in tests]
    alike: dict[object, dict[str, list[Test]]] = {listed.name: {} for listed in settings.tests}
    for test in tests:
        alike[test.template[TEST]].setdefault(repr(test.template), []).append(test)
    entries, rules, taken = [], settings.rules, set(alike)
    for listed in settings.tests:
        defaults, name, number = rules.defaults(listed.name), listed.name, 1
        for place, same in enumerate(sorted(alike[name].values(), key=lambda same: same[0].template != defaults)):
            while place and name in taken:
                number += 1
                name = f"{listed.name}_{number}"
            taken.add(name)
            seeds = tuple(test.seed for test in same if test.seed is not None)
            first = same[0] if len(same) == 1 else replace(same[0], seed=None)
            entries.append(Entry(name, first, sum(test.runs for test in same), seeds))
    return entries


def users_list(settings: Settings, suffixes: Collection[str], read: Callable[[Path], _List]) -> _List | None:
    """The list that the tests came from, as it is today, if it is this runner's."""
    file = settings.test_list
    if file is None or not settings.tests or file.suffix.lower() not in suffixes:
        return None
    if not file.is_file():
        raise InputError("the campaign's test_list is gone", "put it back: the export is made of its entries", file)
    return read(file)


def plusarg_names(options: Sequence[object]) -> set[str]:
    return {match[1] for text in options for match in _PLUSARG.finditer(str(text))}


def changed(options: Sequence[str], changes: Changes, quote: Callable[[str], str]) -> tuple[list[str], list[str]]:
    """The options with each knob's value in its place, and the words for which they have no place."""
    left, names = list(changes.words), changes.names()

    def new(match: re.Match[str]) -> str:
        if match[1] not in names:
            return match[0]
        words = [word for word in left if plusarg_name(word) == match[1]]
        left[:] = [word for word in left if word not in words]
        return " ".join(map(quote, words))

    return [_PLUSARG.sub(new, text) for text in options], left


def differences(known: Mapping[str, tuple[Changes, Collection[str] | None]]) -> list[str]:
    """For each test: what the campaign gave it, and the words that its entry gives it today, if it has one."""
    gone = [name for name, (_, words) in known.items() if words is None]
    extra: dict[str, None] = {}
    for changes, words in known.values():
        if words is not None:
            # A path or a wildcard is spelt another way in a campaign file.
            unlike = {plusarg_name(word) for word in words if re.search("[/{]", word)}
            extra |= {word: None for word in changes.fixed if word not in words and plusarg_name(word) not in unlike}
    warnings = [f"Your list has no entry for these, so theirs are new: {listing(gone)}."] * bool(gone)
    return warnings + [f"The campaign also ran with these, which your list does not give: {listing(extra)}."] * bool(
        extra
    )
