"""A riscv-dv test list, with its imports in their places."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cdgtool.config.document import Unquoted, read_document
from cdgtool.config.lists.reading import distinct_name, is_new, split_words
from cdgtool.config.suggest import shown
from coverage_models.errors import InputError

SUFFIXES = (".yaml", ".yml")
OPTIONS = ("gen_opts", "sim_opts")
_ROOT = "<riscv_dv_root>"
_TEXTS = ("test", "import", "gen_test", *OPTIONS)  # which stay text, even if one reads `on` or 010


@dataclass(frozen=True)
class Entry:
    keys: dict[str, Any]  # as run.py reads them
    file: Path

    @property
    def name(self) -> Any:
        return self.keys.get("test")

    def args(self) -> list[str]:
        named = [f"+UVM_TESTNAME={self.keys['gen_test']}"] if self.keys.get("gen_test") else []
        return named + [word for key in OPTIONS for word in split_words(self.keys.get(key), self.file)]


@dataclass
class TestList:
    entries: list[Entry] = field(default_factory=list)  # with each import that was not found
    missing: list[str] = field(default_factory=list)

    def names(self) -> list[str | None]:
        """What a campaign calls each entry."""
        known: dict[str, list[str]] = {}
        names: list[str | None] = []
        for entry in self.entries:
            names.append(
                name := None if "import" in entry.keys else distinct_name(str(entry.name), entry.args(), known)
            )
            known |= {name: entry.args()} if name else {}
        return names


def read_list(file: Path) -> TestList:
    listed = TestList()
    _read(file, listed, {file.resolve()})
    return listed


def _read(file: Path, listed: TestList, seen: set[Path]) -> None:
    entries = read_document(file).data or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict | str) for entry in entries):
        raise InputError("this is not a riscv-dv test list", "write entries such as '- test: smoke'", file)
    for written in entries:
        pairs = written.items() if isinstance(written, dict) else [("test", written)]
        keys = {key: _typed(value, key in _TEXTS) for key, value in pairs if value is not None}
        if "import" not in keys and "test" not in keys:
            raise InputError(f"the entry {shown(keys)} has no key 'test'", "write it like '- test: smoke'", file)
        if "import" in keys and (imported := _imported(str(keys["import"]), file)):
            if is_new(imported, seen, file):
                _read(imported, listed, seen)
            continue
        listed.entries.append(Entry(keys, file))
        listed.missing += [str(keys["import"])] if "import" in keys else []


def _typed(value: Any, is_text: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item, is_text) for item in value]
    if isinstance(value, Unquoted) and not is_text:
        try:
            if isinstance(read := yaml.safe_load(value), int | float):
                return read
        except (yaml.YAMLError, ValueError):
            pass
    return value if value is None else str(value)


def _imported(written: str, file: Path) -> Path | None:
    """riscv-dv's own folder is one above the list, or is kept in a `vendor` folder there."""
    if written.startswith(_ROOT):
        above = list(file.resolve().parents)
        folders = [*above, *(kept for folder in above for kept in sorted(folder.glob("vendor/*riscv-dv")))]
    else:
        folders = [Path.cwd(), file.parent]  # run.py opens it from where it runs
    return next(filter(os.path.isfile, (folder / written.removeprefix(f"{_ROOT}/") for folder in folders)), None)
