"""A user's list of tests, as dvsim, riscv-dv or a plain file has it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hjson
import yaml

from cdgtool.config.document import read_document
from cdgtool.config.settings import MAX_COUNT
from cdgtool.config.suggest import listing, shown
from cdgtool.config.testlist import NAME
from coverage_models import limits
from coverage_models.errors import InputError
from coverage_models.tables import find_header, read_table
from coverage_models.text import read_text

MOST_FILES = 200  # that one list may import
_UVM_KEYS = {"uvm_test": "+UVM_TESTNAME=", "uvm_test_seq": "+UVM_TEST_SEQ="}
_NAME_HEADINGS = ("test", "name", "testname", "test name", "test_name", "tests")
_RUNS_HEADINGS = ("runs", "reseed", "iterations", "seeds", "count")
_ARGS_HEADINGS = ("args", "arguments", "plusargs", "options", "run_opts")
_VARIABLE = re.compile(r"\{(\w+)\}")


@dataclass
class FoundTest:
    runs: int
    args: list[str]


@dataclass
class FoundTests:
    tests: dict[str, FoundTest] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, name: Any, runs: Any, args: list[str], file: Path, line: int | None = None) -> None:
        if not isinstance(name, str) or not (re.fullmatch(NAME, name) and name.isprintable()):
            raise InputError(
                f"{shown(name)} cannot be a test's name", "use one word, with no dash in front", file, line
            )
        if re.fullmatch(r"\d{1,3}([,'\s]\d{3})+|\d+\.00?", str(runs)):  # as a spreadsheet shows it
            runs = re.sub(r"\.0+|\D", "", str(runs))
        if not re.fullmatch(r"\d{1,10}", str(runs), re.ASCII) or int(runs) > MAX_COUNT:
            raise InputError(f"{name} has {shown(runs)} as its number of runs", "give a whole number", file, line)
        base, number = name, 1
        while name in self.tests and self.tests[name].args != args:
            number += 1
            name = f"{base}_{number}"
        if number > 1 and name not in self.tests:
            self.notes.append(f"{base} is listed again with other arguments, as {name}: see that the bench knows it.")
        self.tests.setdefault(name, FoundTest(0, args)).runs += int(runs)


def read_test_list(file: Path) -> FoundTests:
    """The suffix says which kind it is."""
    found, suffix = FoundTests(), file.suffix.lower()
    (_dvsim if suffix in (".hjson", ".json") else _riscv_dv if suffix in (".yaml", ".yml") else _plain)(file, found)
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
    lines = _text(file).splitlines()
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
        words = _words(" ".join(line.split()).strip("\u200b,;"), file, number)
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
            found.add(cells[name], cells.get(runs) or 1, _words(cells.get(args), file, line), file, line)
    if others := [column for column in table.columns if column not in (name, runs, args)]:
        found.notes.append(f"Only the columns test, runs and args are read, and so not these: {listing(others)}.")


def _riscv_dv(file: Path, found: FoundTests) -> None:
    for source, entry in _riscv_dv_entries(file, found, {file.resolve()}):
        if "test" not in entry:
            raise InputError(f"the entry {shown(entry)} has no key 'test'", "write it like '- test: smoke'", source)
        args = [f"+UVM_TESTNAME={entry['gen_test']}"] if entry.get("gen_test") else []
        args += [word for key in ("gen_opts", "sim_opts") for word in _words(entry.get(key), source)]
        found.add(entry.get("test"), entry.get("iterations", 1), args, source)


def _riscv_dv_entries(file: Path, found: FoundTests, seen: set[Path]) -> Iterator[tuple[Path, dict[str, Any]]]:
    entries = read_document(file).data or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict | str) for entry in entries):
        raise InputError("this is not a riscv-dv test list", "write entries such as '- test: smoke'", file)
    for entry in entries:
        if isinstance(entry, str):
            yield file, {"test": str(entry)}
        elif "import" not in entry:
            yield (
                file,
                {key: str(one) if isinstance(one, str) else one for key, one in entry.items() if one is not None},
            )
        elif imported := _imported(str(entry["import"]), "<riscv_dv_root>", file, found, seen):
            yield from _riscv_dv_entries(imported, found, seen)


def _dvsim(file: Path, found: FoundTests) -> None:
    """Lists add up over the imported files. Of a single value, the importing file's counts."""
    merged: dict[str, Any] = {}
    waiting, seen = [file], {file.resolve()}
    while waiting:
        source = waiting.pop(0)
        document = _hjson(source)
        for key, value in document.items():
            merged[key] = _items(merged, key) + value if isinstance(value, list) else merged.get(key, value)
        paths = (
            _filled(str(path), merged | {"self_dir": str(source.parent)}) for path in _items(document, "import_cfgs")
        )
        waiting += filter(None, (_imported(path, "{proj_root}", source, found, seen) for path in paths))
    if "use_cfgs" in merged and "tests" not in merged:
        raise InputError("this file lists other configurations, and no tests", "give one block's sim_cfg.hjson", file)
    modes, tests = (_by_name(_items(merged, key), merged, file) for key in ("run_modes", "tests"))
    for name, test in tests.items():
        chain = _with_modes(test, modes)
        values = {
            key: next((one[key] for one in (*chain, merged) if one.get(key) not in (None, "")), None)
            for key in (*_UVM_KEYS, "reseed")
        }
        options = [f"{plusarg}{values[key]}" for key, plusarg in _UVM_KEYS.items() if values[key]]
        # The configuration's own run_opts also hold the tool's options, which the command has already.
        options += [option for one in chain for option in _items(one, "run_opts")]
        options += [option for option in _items(merged, "run_opts") if re.fullmatch(r"\+[^{}\s]+", str(option))]
        words = [word for option in options for word in _words(_filled(str(option), merged), file)]
        runs = 1 if values["reseed"] is None else _filled(str(values["reseed"]), merged)
        found.add(name, runs, list(dict.fromkeys(words)), file)
    if unknown := {name for test in found.tests.values() for word in test.args for name in _VARIABLE.findall(word)}:
        found.notes.append(f"Some args hold variables of dvsim's, so fill them in: {listing(sorted(unknown))}.")
    if builds := [name for name, test in tests.items() if test.get("build_mode", "default") != "default"]:
        found.notes.append(
            f"These tests have a build mode of their own, and a campaign has one build: {listing(builds)}."
        )


def _hjson(file: Path) -> dict[str, Any]:
    try:
        document = hjson.loads(_text(file), object_pairs_hook=dict)
    except hjson.HjsonDecodeError as error:
        raise InputError(
            f"this is not Hjson: {error.msg}", "mend it, so that dvsim reads it", file, error.lineno
        ) from None
    except (RecursionError, ValueError, IndexError, OverflowError):
        raise InputError("this is not Hjson that can be read", "mend it, so that dvsim reads it", file) from None
    if not isinstance(document, dict):
        raise InputError("this is not a dvsim configuration", "give a file with `tests: [{name: ...}]`", file)
    return document


def _by_name(entries: list[Any], variables: dict[str, Any], file: Path) -> dict[str, dict[str, Any]]:
    """dvsim joins the entries of one name."""
    joined: dict[str, dict[str, Any]] = {}
    for entry in entries:
        if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
            raise InputError(f"the entry {shown(entry)} has no name", "write it like {name: smoke, reseed: 5}", file)
        known = joined.setdefault(_filled(entry["name"], variables), {})
        for key, value in entry.items():
            known[key] = _items(known, key) + value if isinstance(value, list) else known.get(key, value)
    return joined


def _with_modes(test: dict[str, Any], modes: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    chain, left = [test], dict(modes)
    for entry in chain:
        chain.extend(left.pop(str(name)) for name in _items(entry, "en_run_modes") if str(name) in left)
    return chain


def _items(entry: dict[str, Any], key: str) -> list[Any]:
    value = entry.get(key)
    return value if isinstance(value, list) else [] if value in (None, "") else [value]


def _filled(text: str, variables: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        known = variables.get(match[1])
        return str(known)[:1000] if isinstance(known, str | int) else match[0]

    for _ in range(2):  # a value may name another
        text = _VARIABLE.sub(value, text[:10_000])
    return text


def _imported(written: str, root: str, file: Path, found: FoundTests, seen: set[Path]) -> Path | None:
    """The project's `root` is the nearest folder above that holds the rest of the path."""
    folders = file.resolve().parents if written.startswith(root) else [file.parent]
    places = (folder / written.removeprefix(f"{root}/") for folder in folders)
    if (path := next(filter(os.path.isfile, places), None)) is None:
        if not _VARIABLE.search(written.removeprefix(root)):  # such as the file of the tool
            found.notes.append(f"{written} is imported, but was not found: any tests in it are missing.")
        return None
    if path.resolve() in seen:
        return None
    if len(seen) >= MOST_FILES:
        raise InputError(f"too many imports: the limit is {MOST_FILES}", "list the tests in fewer files", file)
    seen.add(path.resolve())
    return path


def _text(file: Path) -> str:
    return read_text(file, limit=limits.MAX_CAMPAIGN_FILE_BYTES)


def _words(text: Any, file: Path, line: int | None = None) -> list[str]:
    """A lone apostrophe is part of a number, as in +mask=8'hff."""
    text = " ".join(map(str, text)) if isinstance(text, list) else str(text or "")
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        raise InputError(f"{shown(text)} holds a control character", "remove it", file, line)
    text = re.sub("[\xa0\u202f]", " ", text)  # as pasted from a web page
    try:
        return shlex.split(re.sub(r"(?<=[\d=])'(?=[sS]?[bodhBODH][\da-fA-FxXzZ_]+(?![^\s]))", r"\\'", text))
    except ValueError as error:
        raise InputError(
            f"{shown(text)} cannot be split into words: {str(error).lower()}", "close the quotes", file, line
        ) from None


def command_for(command: str, found: FoundTests) -> tuple[str, list[str]]:
    """A command that runs one of the tests, made to run any; and the notes on that. A runner finds the args itself."""
    names = "|".join(map(re.escape, sorted(found.tests, key=len, reverse=True)))
    named = re.compile(rf"""(?<=[\s='"])(?:{names})(?![^\s'";&|)])""")
    if re.search(r"\b(dvsim|run\.py)\b", command):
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


def tests_block(found: FoundTests) -> str:
    lines = ["# Today's list. The search moves runs to the tests that find most for their cost.", "tests:"]
    for name, test in found.tests.items():
        keys = {"runs": test.runs, **({"args": shlex.join(test.args)} if test.args else {})}
        text = yaml.safe_dump({name: keys}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 30)
        lines.append(f"  {text.strip()[1:-1]}")
    return "\n".join(lines)
