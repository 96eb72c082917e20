"""A past regression's manifest: a CSV with the seed, the coverage file and the knob values of each run."""

from __future__ import annotations

import glob
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cdgtool.campaign.setup.importing import Run, import_runs
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.config.suggest import listing, one_slip, shown, suggestion
from cdgtool.config.values import BOOLEANS, parse_number
from cdgtool.simulators.cost import parse_cost
from cdgtool.templates.knobs import Choice, Flag, Knob, Range, Template, Value, Weights
from cdgtool.templates.render import flat_names, variable_name
from cdgtool.templates.rounding import is_distorted
from cdgtool.templates.rules import Rules
from cdgtool.templates.space import apportion
from cdgtool.templates.testlist import TEST, ListedTest
from coverage_models.errors import InputError
from coverage_models.readers import read_run
from coverage_models.tables import read_table

_OWN_COLUMNS = {"seed": "seed", "coverage": "coverage", "coverage_file": "coverage", "status": "status", "cost": "cost"}
_PASSED = ("pass", "passed", "ok")
_NOT_PASSED = ("fail", "failed", "error", "timeout", "killed")
_MAX_WEIGHT = 2**31 - 1
_SEED_BITS = 256  # as dvsim's have. Some simulators print theirs with a sign


class _UnreadableCoverage(InputError):
    pass


@dataclass(frozen=True)
class PastRun:
    line: int
    template: Template
    seed: int
    files: tuple[Path, ...]
    cost: float | None = None


@dataclass(frozen=True)
class Manifest:
    file: Path
    runs: list[PastRun]
    notices: list[str]

    def with_coverage(self, code: bool = False) -> Iterator[Run]:
        """Each run with its coverage, read only when asked for: a regression's files may not fit in memory."""
        for run in self.runs:
            try:
                coverage = read_run(run.files, code)
            except InputError as error:
                reason = InputError(error.cause, "", error.file, error.line)
                raise _UnreadableCoverage(
                    f"cannot read the coverage: {reason}", error.fix, self.file, run.line
                ) from error
            yield (
                (run.template, run.seed, coverage) if run.cost is None else (run.template, run.seed, coverage, run.cost)
            )


def import_manifest(settings: Settings, folder: Path, manifest: Manifest) -> int:
    """Add all the runs or none, and say how many are new. A failed import leaves no new folder behind."""
    is_new = not os.path.lexists(folder)
    code = isinstance(settings.simulator, CommandSettings) and settings.simulator.code_coverage
    try:
        return import_runs(settings, folder, manifest.with_coverage(code))
    except _UnreadableCoverage:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise


def read_manifest(file: Path, knobs: Sequence[Knob], tests: Sequence[ListedTest] = ()) -> Manifest:
    table = read_table(file, ["seed"])
    by_name = {knob.name: knob for knob in knobs}
    # A test's own knobs have their columns under the bench's names.
    own = {test.name: {knob: replace(by_name[knob], name=name) for name, knob in test.knobs.items()} for test in tests}
    shared = {knob.name: knob for knob in knobs if not any(knob.name in each for each in own.values())}
    knobs = [*shared.values(), *dict.fromkeys(knob for each in own.values() for knob in each.values())]
    names = [name for knob in knobs for name in flat_names(knob)]
    try:
        columns = _columns(table.columns, knobs, names)
    except InputError as error:
        raise InputError(error.cause, error.fix, file, table.header.line) from None
    if tests and TEST not in columns:
        raise InputError("the header has no column 'test'", "add it, with each run's test", file, table.header.line)
    if not table.rows:
        raise InputError("the manifest lists no run", "add a row for each run under the header", file)
    rules, runs = Rules(tuple(by_name.values()), tests=tests), []
    rounded: set[str] = set()
    for row in table.rows:
        cells = _Cells({name: row.cells[column] for name, column in columns.items()}, table.header.separator, rounded)
        try:
            if "status" in names or cells.passed():
                test = str(_value(by_name[TEST], cells)) if tests else None
                mine = own.get(test or "", {})
                taken = {name: knob for name, knob in shared.items() if name not in {k.name for k in mine.values()}}
                template = rules.defaults(test) | _values(taken | mine, cells, blank_is_default=bool(tests))
                cost = None if "cost" in names else cells.cost()
                runs.append(
                    PastRun(row.line, template, _seed(cells), _files(cells.text["coverage"], file.parent), cost)
                )
        except InputError as error:
            raise InputError(error.cause, error.fix, file, row.line) from None
    notices = []
    if ignored := [column for column in table.columns if column not in columns.values()]:
        notices.append(f"these columns are no knob's, and were not read: {listing(ignored)}")
    if absent := dict.fromkeys(knob.name for knob in knobs if not columns.keys() & set(flat_names(knob))):
        notices.append(f"these knobs have no column, and were taken to be at their defaults: {listing(absent)}")
    if rounded:
        notices.append(f"these weights were rounded to whole numbers out of their `total`: {listing(sorted(rounded))}")
    if left_out := len(table.rows) - len(runs):
        notices.append(f"runs left out because they did not pass: {left_out:,}")
    return Manifest(file, runs, notices)


def _columns(headings: Sequence[str], knobs: Sequence[Knob], names: Sequence[str]) -> dict[str, str]:
    """The heading of each column that is read. `op_alu`, `+op_alu`, `Op ALU` and `CDG_OP_ALU` are all the same."""
    known = {variable_name(spelling): name for spelling, name in _OWN_COLUMNS.items()}
    known.update({variable_name(name): name for name in names})
    columns: dict[str, str] = {}
    for heading in headings:
        if name := known.get(variable_name(heading.lstrip("+")), known.get(heading)):
            if name in columns:
                raise InputError(f"the columns {shown(columns[name])} and {shown(heading)} are the same", "remove one")
            columns[name] = heading
    missing = [name for name in (*names, "coverage") if name not in columns]
    for heading in (heading for heading in headings if heading not in columns.values()):
        if meant := next((name for name in missing if one_slip(heading.lower(), name.lower())), None):
            raise InputError(f"unknown column {shown(heading)}", f"did you mean '{meant}'?")
    if "coverage" not in columns:
        raise InputError("the header has no column 'coverage'", "add it, with the path of each run's coverage file")
    for knob in knobs:
        lacking = [name for name in flat_names(knob) if name not in columns]
        if lacking and (len(lacking) < len(flat_names(knob)) or knob.name in headings):
            cause = f"the weights '{knob.name}' need a column for each option"
            raise InputError(cause, f"add {listing(lacking)}, with 0 where an option was not used")
    return columns


@dataclass(frozen=True)
class _Cells:
    """One row's text, by flat name."""

    text: dict[str, str]
    separator: str
    rounded: set[str]  # takes the knobs whose weights had to be rounded

    def passed(self) -> bool:
        status = self.text.get("status", _PASSED[0]).lower()
        if status not in (*_PASSED, *_NOT_PASSED):
            raise InputError(f"status: unknown value {shown(status)}", suggestion(status, (*_PASSED, *_NOT_PASSED)))
        return status in _PASSED

    def cost(self) -> float | None:
        if not (text := self.text.get("cost", "")):
            return None
        cost = parse_cost(text) if ":" in text else self.number("cost", real=True)
        if cost is None or not 0 <= cost < 1e30:
            raise InputError(f"cost: {shown(text)} is not a cost", "write it like 1250.5 or 0:20:50, or leave it empty")
        return float(cost)

    def number(self, name: str, real: bool = False) -> int | float:
        text = self.text[name]
        # 1.250 may be 1250, except for a real knob in a comma-separated file: no locale writes that.
        marks = "," if real and self.separator == "," else ",."
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}[{marks}]\d{{3}}", text):
            fix = "write it with no thousands separator, or with more or fewer than three decimals"
            raise InputError(f"{name}: {text} is ambiguous", fix)
        if grouped := re.fullmatch(r"-?\d{1,3}([,.'\s])\d{3}(\1\d{3})*", text):
            text = text if grouped[1] in ",." and not grouped[2] else text.replace(grouped[1], "")
        elif both := re.fullmatch(r"-?\d{1,3}([,.'\s])\d{3}(\1\d{3})*(?!\1)[,.]\d+", text):  # 1,250.25 or 1.250,25
            text = text.replace(both[1], "")
        if (parsed := parse_number(text.replace(",", "."))) is None:
            found = shown(text) if text else "an empty cell"
            raise InputError(f"{name}: expected a number, found {found}", "write it like 2000 or 0.5")
        return parsed


def _values(knobs: dict[str, Knob], cells: _Cells, blank_is_default: bool) -> Template:
    """Where tests differ in their plusargs, a run leaves the cells of the others' empty."""
    given = {name: [cells.text.get(flat) for flat in flat_names(knob)] for name, knob in knobs.items()}
    return {
        name: _value(knob, cells)
        for name, knob in knobs.items()
        if given[name][0] is not None and (any(given[name]) or not blank_is_default)
    }


def _seed(cells: _Cells) -> int:
    if re.fullmatch(r"[\d.,]+[eE][-+]?\d+", text := cells.text["seed"]):
        raise InputError(f"seed: a spreadsheet has rounded it to {text}", "format the column as text, and export again")
    if (seed := cells.number("seed")) != int(seed) or int(seed).bit_length() > _SEED_BITS:
        raise InputError(f"seed: {text} is out of range", f"give a whole number of at most {_SEED_BITS} bits")
    if isinstance(seed, float) and abs(seed) > 2**53:
        raise InputError(f"seed: {text} cannot be read exactly", "write it with no decimal point")
    return int(seed)


def _value(knob: Knob, cells: _Cells) -> Value:
    if isinstance(knob, Weights):
        return _weights(knob, cells)
    if isinstance(knob, Range):
        return _number_in(knob, cells)
    text = cells.text[knob.name]
    if isinstance(knob, Flag):
        if (flag := BOOLEANS.get(text.lower(), parse_number(text.replace(",", ".")))) not in (0, 1):
            raise InputError(f"{knob.name}: expected 0 or 1, found {shown(text)}", "write 0 or 1")
        return int(bool(flag))
    return _option(knob, text)


def _number_in(knob: Range, cells: _Cells) -> int | float:
    value = cells.number(knob.name, real=not knob.integer)
    if not knob.low <= value <= knob.high or (knob.integer and value != int(value)):
        kind = "a whole number" if knob.integer else "a number"
        cause = f"{knob.name}: {cells.text[knob.name]} is not {kind} from {knob.low} to {knob.high}"
        raise InputError(cause, "widen the range in the campaign file, or leave this run out")
    return int(value) if knob.integer else float(value)


def _option(knob: Choice, text: str) -> str:
    if text in knob.options:
        return text
    # Spreadsheets turn true into TRUE, and 010 into 10.
    number = parse_number(text)
    alike = [o for o in knob.options if o.lower() == text.lower() or (number is not None and parse_number(o) == number)]
    if len(alike) != 1:
        raise InputError(f"{knob.name}: {shown(text)} is not an option", suggestion(text, knob.options))
    return alike[0]


def _weights(knob: Weights, cells: _Cells) -> dict[str, int]:
    weights = [cells.number(name) for name in flat_names(knob)]
    if min(weights) < 0 or not 0 < max(weights) <= _MAX_WEIGHT:
        fix = f"give weights from 0 to {_MAX_WEIGHT}, at least one of them above 0"
        raise InputError(f"{knob.name}: these weights are impossible: {listing(map(str, weights))}", fix)
    # Whole weights stay as they were run, whatever their sum: only then does the seed give the same coverage again.
    if any(weight != int(weight) for weight in weights):
        whole = apportion(Weights.equal(knob.name, knob.options, knob.total), np.array([weights]))[0].tolist()
        if is_distorted(weights, whole):
            cells.rounded.add(knob.name)
        weights = whole
    return dict(zip(knob.options, map(int, weights), strict=True))


def _files(text: str, folder: Path) -> tuple[Path, ...]:
    if not text:
        raise InputError("coverage: the cell is empty", "give the path of this run's coverage file")
    for path in (text, os.path.expanduser(text.replace("\\", "/"))):
        if os.path.isfile(folder / path):
            return (folder / path,)
        if found := sorted(glob.glob(path, root_dir=folder)):
            return tuple(folder / name for name in found)
    raise InputError(f"coverage: there is no file {shown(text)}", f"paths are relative to {folder.resolve()}")
