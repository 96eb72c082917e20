"""A suite as the entries of a runner's test list, each with a reseed count."""

from __future__ import annotations

from dataclasses import dataclass, replace

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import Test
from cdgtool.config.settings import Settings
from cdgtool.report.exports.summary import Suite
from cdgtool.templates.testlist import TEST


@dataclass(frozen=True)
class Entry:
    name: str
    test: Test  # with a seed only if the entry has exactly one
    runs: int
    seeds: tuple[int, ...]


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
