"""A user's list of tests, as dvsim, riscv-dv or a plain file has it."""

from __future__ import annotations

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cdgtool.campaign.setup.testlists_dvsim import ask_dvsim, defaults
from cdgtool.config.lists import dvsim, riscv_dv
from cdgtool.config.lists.reading import RUNNER, distinct_name, list_text, split_words
from cdgtool.config.settings import MAX_COUNT
from cdgtool.config.suggest import listing, shown
from cdgtool.config.testlist import NAME
from cdgtool.source import files
from coverage_models import limits
from coverage_models.errors import InputError
from coverage_models.tables import find_header, read_table

_NOT_FOUND = "{} is imported, but was not found: any tests in it are missing."
_NAME_HEADINGS = ("test", "name", "testname", "test name", "test_name", "tests")
_RUNS_HEADINGS = ("runs", "reseed", "iterations", "seeds", "count")
_ARGS_HEADINGS = ("args", "arguments", "plusargs", "options", "run_opts")


@dataclass
class FoundTest:
    runs: int
    args: list[str]


@dataclass
class FoundTests:
    tests: dict[str, FoundTest] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    file: Path | None = None  # a runner's list, whose entries an export keeps
    _args: dict[str, list[str]] = field(default_factory=dict)

    def add(self, name: Any, runs: Any, args: list[str], file: Path, line: int | None = None) -> None:
        if not isinstance(name, str) or not (re.fullmatch(NAME, name) and name.isprintable()):
            raise InputError(
                f"{shown(name)} cannot be a test's name", "use one word, with no dash in front", file, line
            )
        if re.fullmatch(r"\d{1,3}([,'\s]\d{3})+|\d+\.00?", str(runs)):  # as a spreadsheet shows it
            runs = re.sub(r"\.0+|\D", "", str(runs))
        if not re.fullmatch(r"\d{1,10}", str(runs), re.ASCII) or int(runs) > MAX_COUNT:
            raise InputError(f"{name} has {shown(runs)} as its number of runs", "give a whole number", file, line)
        base, name = name, distinct_name(name, args, self._args)
        if name != base and name not in self.tests:
            self.notes.append(f"{base} is listed again with other arguments, as {name}: see that the bench knows it.")
        self._args[name] = args
        self.tests.setdefault(name, FoundTest(0, args)).runs += int(runs)


def read_test_list(file: Path, root: Path | None = None) -> FoundTests:
    """The suffix says which kind it is. `root` is the campaign file's folder."""
    found = FoundTests(file=file.absolute())
    if file.suffix.lower() in dvsim.SUFFIXES:
        _dvsim(file, found, root or Path.cwd())
    elif file.suffix.lower() in riscv_dv.SUFFIXES:
        _riscv_dv(file, found)
    else:
        _plain(file, found)
        found.file = None
    if idle := [name for name, test in found.tests.items() if not test.runs]:
        found.notes.append(f"These tests have no runs today, and are left out: {listing(idle)}.")
    found.tests = {name: test for name, test in found.tests.items() if test.runs}
    if not found.tests:
        fix = "give a dvsim .hjson file, a riscv-dv .yaml test list, or a file with one name a line"
        raise InputError("it lists no test to run", fix, file)
    if len(found.tests) > limits.MAX_KNOBS:
        raise InputError(f"too many tests: the limit is {limits.MAX_KNOBS:,}", "split the list", file)
    return found


def _plain(file: Path, found: FoundTests) -> None:
    """A line is a name, then perhaps its runs, then perhaps its arguments; or a table has headings for those."""
    lines = list_text(file).splitlines()
    for heading in _NAME_HEADINGS:
        if header := find_header(lines, [heading]):
            columns = [column for column in header.columns if column]
            runs, args = (
                next((column for column in columns if column.lower() in names), "")
                for names in (_RUNS_HEADINGS, _ARGS_HEADINGS)
            )
            if runs or args or (file.suffix.lower() in (".csv", ".tsv") and header.line == 1):
                return _table(file, found, heading, runs, args)
    for number, line in enumerate(lines, 1):
        line = re.split(r"(?:^|\s)(?:#|//)", line)[0]
        line = re.sub(r"^\s*([^\s,;]+?)\s*(?:[,;]\s*(\d*)\s*([,;]|$)|[,;]\s*(?=[-+])|:\s)", r"\1 \2 ", line)
        words = split_words(" ".join(line.split()).strip("\u200b,;"), file, number)
        if not words or (words[1:] and words[0].lower() in _NAME_HEADINGS and words[1].lower() in _RUNS_HEADINGS):
            continue
        if re.search("[,;]", words[0]):
            fix = "give one test a line, or start the table with a header such as test,runs,args"
            raise InputError(f"{shown(words[0])} is not one test's name", fix, file, number)
        has_runs = bool(words[1:] and re.fullmatch(r"-?\d[\d.,]*", words[1]))
        found.add(words[0], words[1] if has_runs else 1, words[1 + has_runs :], file, number)


def _table(file: Path, found: FoundTests, name: str, runs: str, args: str) -> None:
    """The arguments are the columns' headings, or empty for a column that is not there."""
    table = read_table(file, [name])
    for line, cells in table.rows:
        if cells[name].lower() not in ("total", "```"):
            found.add(cells[name], cells.get(runs) or 1, split_words(cells.get(args), file, line), file, line)
    if others := [column for column in table.columns if column not in (name, runs, args)]:
        found.notes.append(f"Only the columns test, runs and args are read, and so not these: {listing(others)}.")


def _riscv_dv(file: Path, found: FoundTests) -> None:
    listed = riscv_dv.read_list(file)
    found.notes += map(_NOT_FOUND.format, listed.missing)
    for entry in listed.entries:
        if "import" not in entry.keys:
            found.add(entry.name, entry.keys.get("iterations", 1), entry.args(), entry.file)


def _dvsim(file: Path, found: FoundTests, root: Path) -> None:
    configuration = dvsim.read_configuration(file)
    configuration.values = defaults(configuration.project) | configuration.values
    tests, refusal = ask_dvsim(configuration)
    if tests is None:
        tests = configuration.resolved()
        found.notes += [*refusal, *map(_NOT_FOUND.format, configuration.missing)]
    project = f"{{root}}/{files.relative(configuration.project, root)}".removesuffix("/.")
    for test in tests:
        args = [word.replace(f"{configuration.project}/", f"{project}/") for word in configuration.args(test)]
        found.add(test.name, test.reseed, args, file)
    names = {name for test in found.tests.values() for word in test.args for name in dvsim.WILDCARD.findall(word)}
    if unknown := names - {"root", "seed", "run_dir"}:
        found.notes.append(f"Some args hold variables of dvsim's, so fill them in: {listing(sorted(unknown))}.")
    if computed := [test.name for test in tests if configuration.computed(test)]:
        found.notes.append(f"An option that dvsim gets from a shell command is left out of: {listing(computed)}.")
    if builds := [test.name for test in tests if test.build_mode != configuration.build_mode]:
        found.notes.append(
            f"These tests have a build mode of their own, and a campaign has one build: {listing(builds)}."
        )


def command_for(command: str, found: FoundTests) -> tuple[str, list[str]]:
    """A command that runs one of the tests, made to run any; and the notes on that. A runner finds the args itself."""
    names = "|".join(map(re.escape, sorted(found.tests, key=len, reverse=True)))
    named = re.compile(rf"""(?<=[\s='"])(?:{names})(?![^\s'";&|)])""")
    if RUNNER.search(command):
        for test in found.tests.values():
            test.args = []
    match = named.search(command)
    given = {word.partition("=")[0] for test in found.tests.values() for word in test.args}
    own = {
        *(found.tests[match[0]].args if match else ()),
        *(word for word in command.split() if word.startswith("+UVM_TEST") and word.partition("=")[0] in given),
    }
    for word in own:
        if word.startswith("+"):
            command = re.sub(rf" {re.escape(word)}(?!\S)", "", command)
    command = named.sub("{test}", command)
    if "+UVM_TESTNAME" not in given:
        command = re.sub(r"(?<=\+UVM_TESTNAME=)\w+", "{test}", command)
    if "{test}" in command or given:
        return command, []
    return command, ["The command names no listed test: put {test} in it where the test's name goes."]


def through_runner(command: str) -> str:
    """A runner takes no plusargs of its own, and has an option that passes them on."""
    runner = RUNNER.search(command)
    option = "--run-opts" if runner and "dvsim" in runner[0] else "--sim_opts"
    if not runner or re.search(rf"\s({option}|-ro)\b", command):
        return command
    return re.sub(r"(?<=\s)\{plusargs\}(?!\S)", f'{option} "{{plusargs}}"', command)


def tests_block(found: FoundTests, root: Path) -> str:
    lines = ["# Today's list. The search moves runs to the tests that find most for their cost.", "tests:"]
    if found.file:
        path = yaml.safe_dump(
            {"test_list": files.relative(found.file.resolve(), root)}, allow_unicode=True, width=1 << 30
        )
        lines[:0] = ["# An export keeps this list's entries, and changes only their counts and knobs.", path]
    for name, test in found.tests.items():
        keys = {"runs": test.runs, **({"args": shlex.join(test.args)} if test.args else {})}
        text = yaml.safe_dump({name: keys}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 30)
        lines.append(f"  {text.strip()[1:-1]}")
    return "\n".join(lines)
