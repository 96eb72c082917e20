"""From a bench's Python files to candidates, and from their knobs to the rewritten files."""

from __future__ import annotations

import ast
import json
import keyword
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from itertools import count
from pathlib import Path

from cdgtool.discovery.candidates import Candidate, Error, Remark
from cdgtool.discovery.exchange import MARK
from cdgtool.discovery.knobs import shared_name
from cdgtool.discovery.python import draws, naming, seeding, solvers
from cdgtool.discovery.python.callers import Callers, Split
from cdgtool.discovery.python.names import Names, Place, dotted, last_name
from cdgtool.discovery.python.runtime.isolate import KINDS
from cdgtool.discovery.python.runtime.workspace import PACKAGE, Kinds
from cdgtool.discovery.python.shapes import Shape
from cdgtool.discovery.python.source import Insertion, Source
from cdgtool.discovery.reasons.python import Python
from cdgtool.source import files as kinds
from cdgtool.templates.knobs import Knob, Weights

FILE_KINDS = Kinds(
    kinds.TOOL_FOLDERS, kinds.TOOL_MARKS, (*kinds.PYTHON, *kinds.SCRIPTS), (*kinds.COMPILED, *kinds.FILE_LISTS)
)
_SITES_HEAD = f'''"""The knobs that cdgtool found. Each stands around one call in the test bench's source. {MARK}*/"""

from . import calls as _calls
from . import odds as _odds
'''


@dataclass
class _Site:
    shape: Shape
    calls: list[Place]  # those whose functions are wrapped
    hook: str = ""
    parts: dict[Candidate, Place] = field(default_factory=dict)  # each with its call of the helper that draws


class PythonFinder:
    def __init__(self, root: Path, paths: Sequence[Path], texts: Mapping[Path, bytes] = {}) -> None:
        """`texts` are read in place of their files."""
        self.candidates: list[Candidate] = []
        self.skipped: list[Remark] = []
        self.warnings: list[Remark] = []
        self.texts: dict[Path, bytes] = {}
        self._root = root.resolve()
        self._sites: dict[Candidate, _Site] = {}
        files: list[Names] = []
        for path in paths:
            if path.parent.name != PACKAGE and (source := self._read(path, texts.get(path))):
                files.append(Names(source, files))
        calls = [(place, call, dotted(place.at(call.func))) for file in files for place, call in _calls(file)]
        self._seeding = seeding.examine(calls)
        self.warnings += self._seeding.warnings
        # Streams that replay each other stay in step only while all callers share a knob.
        self._callers = Callers(files, lambda call: not self._why_fixed(call)) if seeding.never_repeats(calls) else None
        self._find(calls)

    def errors(self, texts: Mapping[Path, bytes]) -> list[Error]:
        """What Python's compiler finds wrong with these texts, or with the originals if there are none."""
        found = []
        for path, text in (texts or self.texts).items():
            try:
                with warnings.catch_warnings(action="ignore"):
                    compile(text, path, "exec", dont_inherit=True)
            except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
                line, message = getattr(error, "lineno", None) or 1, getattr(error, "msg", None) or str(error)
                found.append(Error(path, line, type(error).__name__, message))
        return found

    def _read(self, path: Path, given: bytes | None) -> Source | None:
        try:
            data = self.texts[path] = path.read_bytes() if given is None else given
            source = Source(path, data)
        except (OSError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", None) or getattr(error, "strerror", None) or str(error)
            remark = Remark(path, getattr(error, "lineno", None) or 1, Python.NOT_PYTHON(cause=cause))
            self.skipped.append(remark)
            self.warnings.append(remark)
            return None
        self.texts[path] = source.data
        return source

    def _find(self, calls: Sequence[tuple[Place, ast.Call, str]]) -> None:
        functions = {place: found for place, call, name in calls if (found := draws.function_of(place, call, name))}
        variables = {place: one for place, call, name in calls if (one := solvers.declared(place, call, name))}
        has_dist = solvers.distributed(list(variables.items()))
        twins = _twins(list(functions), [place for place, call, name in calls if seeding.restarts(call, name)])
        followers = {place for first, group in twins.items() for place in group if place != first}
        for place, call, _ in calls:
            if place in functions and place not in followers:
                function, numpy = functions[place]
                shape = draws.shape(place, function, numpy) if twins.get(place) != [] else Python.REPLAYED_STREAM()
                variable = naming.variable(place)
                compared = isinstance(shape, Shape) and shape.steering == "chance"
                subject = ast.unparse(place.names.source.parents[call] if compared else call)
                name = variable or naming.hint(place) or function
                kind = f"numpy.{function}" if numpy else function
                self._add(place, name, kind, variable or _short(subject), shape, twins.get(place) or [place])
            elif (one := variables.get(place)) and (naming.scope(place), one.variable) not in has_dist:
                wrapped = [place.at(each) for each in one.calls]
                self._add(place, one.variable or "value", one.kind, one.variable, one.shape, wrapped, one.hook)

    def _add(
        self, place: Place, name: str, kind: str, subject: str, shape: Shape | str, calls: list[Place], hook: str = ""
    ) -> None:
        path, line = place.names.source.path, place.call.lineno
        shape = next(filter(None, map(self._why_fixed, calls)), shape)
        if isinstance(shape, str):
            self.skipped.append(Remark(path, line, shape, kind))
            return
        name = f"{naming.scope(place)}.{name}"
        details = (subject, shape.bounds, shape.chance, shape.options, shape.weights)
        candidate = Candidate(name, kind, shape.steering, path, line, *details)
        labels, complete = (self._callers and not hook and self._callers.of(place)) or Split({}, complete=False)
        parts = {replace(candidate, name=label, shared=candidate): call for call, label in labels.items()}
        self.candidates += [*[candidate] * (not complete), *parts]
        self._sites[candidate] = _Site(shape, calls, hook, parts)

    def _why_fixed(self, place: Place) -> str | None:
        source = place.names.source
        return source.why_fixed(place.call.func) or (
            None if source.header(self._root, place.node) else Python.NO_ROOM_FOR_IMPORT()
        )

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]:
        table, taken = list[str](), set[str]()
        wrapped: dict[Source, list[tuple[Place, str]]] = defaultdict(list)
        numbers: dict[Place, int] = {}  # of the calls of helpers
        for candidate, (one, knob) in {one.shared or one: (one, knob) for one, knob in chosen.items()}.items():
            site, whole = self._sites[candidate], shared_name(one, knob) or knob.name
            name, made = _identifier(whole, taken), _construction(site.shape, knob, whole)
            if site.hook == "vsc_weight":
                arms = [_identifier(f"{name}_{index}", taken) for index in range(len(site.calls))]
                table += [f"{name} = {made}\n"]
                table += [f"{arm} = _solvers.vsc_weight({name}, {index})\n" for index, arm in enumerate(arms)]
            else:
                arms = [name] * len(site.calls)
                parts = [
                    f"    {numbers.setdefault(call, len(numbers) + 1)}: "
                    f"{_construction(site.shape, knob, whole, chosen[part].name) if part in chosen else None},\n"
                    for part, call in site.parts.items()
                ]
                made += "".join([", {\n", *parts, "}"]) if parts else ""
                table.append(f"{name} = {f'_solvers.{site.hook}' if site.hook else '_calls.draw'}({made})\n")
            for place, arm in zip(site.calls, arms, strict=True):
                wrapped[place.names.source].append((place, arm))
        for place, number in numbers.items():
            table.append(f"{(name := _identifier(f'caller_{number}', taken))} = _calls.caller({number})\n")
            wrapped[place.names.source].append((place, name))
        for place in self._seeding.unseeded:
            if not self._why_fixed(place):
                wrapped[place.names.source].append((place, "_seeded"))
        for place in self._seeding.numpy:
            if not self._why_fixed(place):
                wrapped[place.names.source].append((place, ""))
        table += ["_seeded = _draws.seeded\n"] * bool(self._seeding.unseeded)
        table += ["_draws.seed_numpy()\n"] * bool(self._seeding.numpy)
        files = {
            source.path: source.with_insertions(self._insertions(source, each)) for source, each in wrapped.items()
        }
        needed = [name for name in ("draws", "solvers") if any(f"_{name}." in line for line in table)]
        imports = [f"from . import {name} as _{name}\n" for name in needed]
        runtime = {**runtime_files(), "sites.py": "".join([_SITES_HEAD, *imports, "\n", *table]).encode()}
        return files | {self._root / PACKAGE / name: text for name, text in runtime.items()}

    def _insertions(self, source: Source, wrapped: list[tuple[Place, str]]) -> Iterator[Insertion]:
        # In `Random().randint(...)` two functions start at one place, and the longer must be opened first.
        spans = {place: source.span(place.call.func) for place, _ in wrapped}
        wrapped = sorted(wrapped, key=lambda one: (spans[one[0]][0], -spans[one[0]][1]))
        if header := source.header(self._root, wrapped[0][0].node):
            yield header
        for place, site in wrapped:
            yield from source.wrapped(place.call.func, site) if site else ()


def _calls(file: Names) -> list[tuple[Place, ast.Call]]:
    found = (node for node in file.nodes if isinstance(node, ast.Call))
    return [(Place(file, call), call) for call in sorted(found, key=lambda call: (call.lineno, call.col_offset))]


def _twins(found: Sequence[Place], seedings: Sequence[Place]) -> dict[Place, list[Place]]:
    """Streams that replay each other must stay in step. So like calls share a knob, and the others get none."""
    twins: dict[Place, list[Place]] = {}
    for streams in seeding.replays(found, seedings):
        alike: dict[str, list[list[Place]]] = defaultdict(lambda: [[] for _ in streams])  # noqa: B023
        for index, stream in enumerate(streams):
            for place in stream:
                call = place.call
                alike[ast.unparse(ast.Call(ast.Name(last_name(call.func)), call.args, call.keywords))][index].append(
                    place
                )
        matched = all(all(each) for each in alike.values())
        for each in alike.values():
            group = [place for places in each for place in places]
            twins |= {group[0]: group} if matched else {place: [] for place in group}
    return twins


def _short(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def _identifier(name: str, taken: set[str]) -> str:
    stem = re.sub(r"\W", "_", name).strip("_")
    stem = stem if stem.isidentifier() and not keyword.iskeyword(stem) else f"knob_{stem}"
    free = next(one for number in count(1) if (one := stem if number == 1 else f"{stem}_{number}") not in taken)
    taken.add(free)
    return free


def _construction(shape: Shape, knob: Knob, name: str, part: str = "") -> str:
    kind, arguments = shape.steering.title(), [repr(name)]
    if isinstance(knob, Weights):
        kind = "Bands" if shape.edges else "Weights"
        arguments.append(repr(dict(zip(knob.options, knob.default, strict=True))))
        slots: list[object] = [None if slot is None else knob.options[slot] for slot in shape.slots]
        slots = [*shape.edges] or slots
        arguments += [repr(slots)] * (slots != list(knob.options))
    return f"_odds.{kind}({', '.join(arguments + [f'part={part!r}'] * bool(part))})"


def runtime_files() -> dict[str, bytes]:
    """The package that goes with a copy, but for its table of sites."""
    folder = resources.files("cdgtool.discovery.python.runtime")
    code = {file.name: file.read_bytes() for file in folder.iterdir() if file.name.endswith(".py")}
    return code | {KINDS: json.dumps(FILE_KINDS._asdict()).encode() + b"\n"}
