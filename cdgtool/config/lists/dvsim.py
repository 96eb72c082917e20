"""A dvsim configuration: its entries as they are written, and the runs and options that dvsim gives each test."""

from __future__ import annotations

import os
import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import hjson

from cdgtool.config.lists.reading import SEED_OPTION, is_new, list_text, split_words
from cdgtool.config.suggest import shown
from coverage_models.errors import InputError

SUFFIXES = (".hjson", ".json")
WILDCARD = re.compile(r"\{(\w+)\}")
UVM_KEYS = {"uvm_test": "+UVM_TESTNAME=", "uvm_test_seq": "+UVM_TEST_SEQ="}
OF_A_RUN = ("seed", "svseed", "run_dir")  # wildcards that differ in each simulation
STANDS_IN = "in place of"  # at the head of an export that takes over the configuration's own entries
_EXPORT = re.compile(rf"// From the cdgtool campaign .*\n(//.*\n)*?// List this file .*, {STANDS_IN} ")
_COMMAND = "{eval_cmd}"
_UNSET = (None, "", -1)
_ALWAYS_ON = ("waves_off", "xprop")  # the build modes that dvsim enables unless told otherwise
_MOST_TEXT, _MOST_STEPS = 100_000, 20

Keys = dict[str, Any]


@dataclass(frozen=True)
class Resolved:
    """A test after its modes and the configuration's defaults."""

    name: str
    reseed: Any
    uvm_test: str
    uvm_test_seq: str
    build_mode: str
    run_opts: list[str]  # its own, its run modes' and its build mode's
    shared_opts: list[str]  # the configuration's, which follow them


@dataclass
class Configuration:
    file: Path
    project: Path  # dvsim's proj_root
    values: Keys = field(default_factory=dict)  # of all the files
    own_tests: list[Keys] = field(default_factory=list)  # the entries of this file
    exported_tests: list[Keys] = field(default_factory=list)  # those of an export that stands in for them
    imported_tests: list[Keys] = field(default_factory=list)
    tool_opts: list[str] = field(default_factory=list)  # the run_opts of the simulator's own file
    missing: list[str] = field(default_factory=list)

    @property
    def build_mode(self) -> str:
        return self.filled(self.values.get("build_mode") or "default")

    @cached_property
    def run_modes(self) -> dict[str, Keys]:
        return self.by_name(items(self.values, "run_modes"))

    def filled(self, text: Any, first: Mapping[str, Any] | None = None) -> str:
        """With the wildcards that have a value here or in the environment. No command is run."""
        values = ChainMap[str, Any](dict(first or {}), self.values, dict(os.environ))

        def value(match: re.Match[str]) -> str:
            known = None if match[1] in OF_A_RUN else values.get(match[1])
            parts = known if isinstance(known, list) else [known]
            spelt = " ".join(str(int(part) if isinstance(part, bool) else part) for part in parts)
            return match[0] if known is None else spelt[:_MOST_TEXT]

        text = str(text)
        for _ in range(_MOST_STEPS):  # a value may name another
            if text == (text := WILDCARD.sub(value, text, count=100)[:_MOST_TEXT]):
                break
        return text

    def by_name(self, entries: Iterable[Any]) -> dict[str, Keys]:
        """dvsim joins the entries of one name."""
        groups: dict[str, list[Keys]] = {}
        for entry in entries:
            if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
                fix = "write it like {name: smoke, reseed: 5}"
                raise InputError(f"the entry {shown(entry)} has no name", fix, self.file)
            groups.setdefault(self.filled(entry["name"]), []).append(entry)
        return {name: joined(group) for name, group in groups.items()}

    def modes_of(self, test: Keys) -> list[Keys]:
        """The run modes that a test adds to those of the whole configuration."""
        everywhere = set(map(self.filled, items(self.values, "en_run_modes")))
        names = [name for name in items(test, "en_run_modes") if self.filled(name) not in everywhere]
        return self._enabled(names, self.run_modes, "en_run_modes")

    def resolved(self) -> list[Resolved]:
        values, builds = self.values, self.by_name(items(self.values, "build_modes"))
        shared = [
            values,
            *self._enabled([*_ALWAYS_ON, *items(values, "en_build_modes")], builds, "en_build_modes"),
            *self._enabled(items(values, "en_run_modes"), self.run_modes, "en_run_modes"),
        ]
        tests = []
        for name, entry in self.by_name(items(values, "tests")).items():
            test = joined([entry, *self.modes_of(entry)])
            own = {key: self.filled(_first(key, test, values) or "") for key in (*UVM_KEYS, "build_mode")}
            own |= {"build_mode": own["build_mode"] or "default"}
            modes = self._enabled([own["build_mode"]], builds, "en_build_modes")
            images = [image for one in (test, *modes, *shared) for image in items(one, "sw_images")]
            known = own | {"test": name, "index": 0, "sw_images": images}
            options, others = (
                [self.filled(option, known) for one in group for option in items(one, "run_opts")]
                for group in ([test, *modes], shared)
            )
            reseed = _first("reseed", test, values)
            runs = "1" if reseed in (None, 0) else self.filled(reseed)  # dvsim runs every test at least once
            tests.append(Resolved(name, runs, **own, run_opts=options, shared_opts=others))
        return tests

    def args(self, test: Resolved) -> list[str]:
        """For a simulator's own command line, which has the seed and the simulator's own options already."""
        named = [prefix + getattr(test, key) for key, prefix in UVM_KEYS.items() if getattr(test, key)]
        options = [option for option in self._options(test) if _COMMAND not in option]
        words = named + [word for option in options for word in split_words(option, self.file)]
        words = [
            word.replace("{svseed}", "{seed}")
            for word in words
            if not word.startswith("+") or not SEED_OPTION.match(word)
        ]
        return [word for at, word in enumerate(words) if not word.startswith("+") or word not in words[:at]]

    def computed(self, test: Resolved) -> bool:
        """Whether `args` lacks an option that a shell command gives."""
        return any(_COMMAND in option for option in self._options(test))

    def _options(self, test: Resolved) -> list[str]:
        flags = tuple(option.partition("{")[0] for option in self.tool_opts if re.match(r"-\w", option))
        names = "|".join(re.escape(prefix) for prefix in UVM_KEYS.values())
        own = re.compile(rf"\s*({names})|\s*{_COMMAND}.*({names})")
        return test.run_opts + [one for one in test.shared_opts if not one.startswith(flags) and not own.match(one)]

    def _enabled(self, names: Iterable[Any], modes: Mapping[str, Keys], key: str) -> list[Keys]:
        """The modes of these names, and those that they enable."""
        left, chain = dict(modes), [{key: list(names)}]
        for mode in chain:
            chain.extend(left.pop(name) for name in map(self.filled, items(mode, key)) if name in left)
        return chain[1:]


def read_configuration(file: Path) -> Configuration:
    path = Path(os.path.abspath(file))
    found = Configuration(file, next((one for one in path.parents if (one / ".git").exists()), path.parent))
    found.values = {"self_dir": str(path.parent)}
    waiting, seen = [path], {path.resolve()}
    while waiting:
        source = waiting.pop()  # the last import is read first
        document = _hjson(file if source == path else source)
        others = found.exported_tests if _EXPORT.match(list_text(source)) else found.imported_tests
        (found.own_tests if source == path else others).extend(items(document, "tests"))
        if source.stem == found.values.get("tool"):
            modes = [mode for mode in items(document, "build_modes") if isinstance(mode, dict)]
            found.tool_opts += [str(option) for one in (document, *modes) for option in items(one, "run_opts")]
        found.values = joined([found.values, document], unset=(*_UNSET, 0))
        imports = filter(None, (_imported(found, str(name), source) for name in items(document, "import_cfgs")))
        waiting += [imported for imported in imports if is_new(imported, seen, source)]
    if "use_cfgs" in found.values and "tests" not in found.values:
        raise InputError("this file lists other configurations, and no tests", "give one block's sim_cfg.hjson", file)
    overrides = [one for one in items(found.values, "overrides") if isinstance(one, dict)]
    found.values |= {"proj_root": str(found.project)} | {str(one.get("name")): one.get("value") for one in overrides}
    found.by_name(items(found.values, "tests"))
    return found


def joined(entries: Iterable[Keys], unset: tuple[Any, ...] = _UNSET) -> Keys:
    """Lists add up. Of a single value the first counts, where dvsim would refuse two."""
    whole: Keys = {}
    for entry in entries:
        for key, value in entry.items():
            if isinstance(value, list):
                whole[key] = items(whole, key) + value
            elif whole.get(key) in unset:
                whole[key] = value
    return whole


def items(entry: Keys, key: str) -> list[Any]:
    value = entry.get(key)
    return value if isinstance(value, list) else [] if value in (None, "") else [value]


def replaced(value: Any, wildcard: str, text: str) -> Any:
    if isinstance(value, dict):
        return {key: replaced(item, wildcard, text) for key, item in value.items()}
    if isinstance(value, list):
        return [replaced(item, wildcard, text) for item in value]
    return value.replace(wildcard, text) if isinstance(value, str) else value


def _first(key: str, *entries: Keys) -> Any:
    return next((entry[key] for entry in entries if entry.get(key) not in _UNSET), None)


def _imported(found: Configuration, written: str, by: Path) -> Path | None:
    """The project's root is the nearest folder above that holds the rest of the path."""
    name = found.filled(written)
    rest = name.removeprefix("{proj_root}/")
    for folder in by.parents if rest != name else (by.parent, Path.cwd()):
        if os.path.isfile(folder / rest):
            found.project = folder if rest != name else found.project
            return folder / rest
    found.missing.append(written)
    return None


def _hjson(file: Path) -> Keys:
    try:
        document = hjson.loads(list_text(file), object_pairs_hook=dict)
        document = replaced(document, "{file_dir}", os.path.dirname(os.path.abspath(file)))
    except hjson.HjsonDecodeError as error:
        raise InputError(
            f"this is not Hjson: {error.msg}", "mend it, so that dvsim reads it", file, error.lineno
        ) from None
    except (RecursionError, ValueError, IndexError, OverflowError):
        raise InputError("this is not Hjson that can be read", "mend it, so that dvsim reads it", file) from None
    if not isinstance(document, dict):
        raise InputError("this is not a dvsim configuration", "give a file with `tests: [{name: ...}]`", file)
    return document
