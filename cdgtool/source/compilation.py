"""What a build compiles, read from a compiler's command line or from the record that Verilator leaves."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from cdgtool.source.files import SYSTEMVERILOG, VERSION_CONTROL, is_installed, short_text, walk
from coverage_models.errors import InputError

RECORD = "__verFiles.dat"

_Role = Literal["list", "own list", "include", "library", "library file", "define", "top", "parameter", "other"]


@dataclass(frozen=True)
class Compilation:
    """One design, as a compiler was given it. Paths are absolute, without `..`, and links are not followed."""

    tool: str
    folder: Path  # where the tool ran
    files: tuple[Path, ...] = ()  # Verilog and SystemVerilog, in order
    includes: tuple[Path, ...] = ()
    libraries: tuple[Path, ...] = ()  # the folders of -y
    defines: Mapping[str, str] = field(default_factory=dict)  # empty text for a bare name
    top: str | None = None
    parameters: Mapping[str, str] = field(default_factory=dict)  # of the top, as source text
    arguments: tuple[str, ...] = ()  # every other word, in order and as written, with those of the file lists
    lists: tuple[Path, ...] = ()  # the file lists
    variables: Mapping[str, str] = field(default_factory=dict)  # that start a path in a list, with their values
    also_read: tuple[Path, ...] = ()  # from a record only: headers, modules found through -y, and .vlt files
    missing: tuple[Path, ...] = ()  # files that are named and do not exist
    unset: tuple[str, ...] = ()  # variables that a list uses and that have no value
    gaps: tuple[str, ...] = ()  # what could not be read or resolved; with any, the rest may be incomplete

    def option(self, *names: str) -> str | None:
        """The word after the last of these options."""
        pairs = zip(self.arguments, self.arguments[1:], strict=False)
        return next((value for name, value in reversed(list(pairs)) if name in names), None)


def _roles(**options: str) -> dict[str, _Role]:
    return {name: role.replace("_", " ") for role, names in options.items() for name in names.split()}  # type: ignore[misc]


# The options that take the next word. One dash stands for two as well.
_COMMON = _roles(list="-f -file", own_list="-F", library="-y", library_file="-v", top="-top", other="-o -l -work")
_XCELIUM = _COMMON | _roles(include="-incdir", define="-define", parameter="-defparam", other="-input -sv_lib")
_QUESTA = _COMMON | _roles(other="-L -do -timescale -suppress -sv_lib -sv_seed -wlf -t -lib -modelsimini -ini")
_VIVADO = _COMMON | _roles(
    include="-i -include",
    define="-d -define",
    library="-sourcelibdir",
    library_file="-sourcelibfile",
    parameter="-generic_top",
    other="-L -lib -s -snapshot -debug -timescale -log -v -mt -sv_lib",
)
_OPTIONS = {
    "verilator": _COMMON | _roles(top="-top-module", other="-CFLAGS -LDFLAGS -MAKEFLAGS -Mdir -FI -waiver-output"),
    "iverilog": _COMMON
    | _roles(list="-c", include="-I", define="-D", top="-s", parameter="-P", library_file="-l", other="-Y -M -N"),
    **dict.fromkeys(("vcs", "vlogan", "dsim", "dvlcom"), _COMMON | _roles(other="-CFLAGS -LDFLAGS -P -cm_hier")),
    **dict.fromkeys(("xrun", "irun", "xmvlog", "ncvlog", "ncverilog"), _XCELIUM),
    **dict.fromkeys(("vlog", "qrun", "vopt", "vsim"), _QUESTA),
    **dict.fromkeys(("xvlog", "xelab"), _VIVADO),
}
TOOLS = tuple(_OPTIONS)
_ELABORATORS = ("vopt", "vsim", "xelab")  # which take the top as a bare word
_JOINED: dict[str, dict[str, _Role]] = {  # options with the value in the same word
    "verilator": _roles(include="-I", define="-D", parameter="-G -pvalue+"),
    "iverilog": _roles(include="-I", define="-D", parameter="-P +parameter+", library="-y", top="-s", list="-f -c"),
    "vcs": _roles(parameter="-pvalue+"),
    **dict.fromkeys(("qrun", "vopt", "vsim"), _roles(parameter="-G -g")),
}
_PLUS = _roles(include="+incdir+", define="+define+", library="+libdir+")
_PREDEFINED = {
    "verilator": "VERILATOR",
    "iverilog": "__ICARUS__",
    **dict.fromkeys(("vcs", "vlogan"), "VCS"),
    **dict.fromkeys(("xrun", "xmvlog"), "XCELIUM INCA"),
    **dict.fromkeys(("vlog", "qrun"), "MODEL_TECH QUESTA"),
    "xvlog": "XILINX_SIMULATOR",
}
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_LIST_WORD = re.compile(r"""(?:/\*.*?\*/|(?://|\#)[^\r\n]*)|((?:\\.|"(?:\\.|[^"\\])*"|[^\s"\\])+)""", re.DOTALL)
_RECORD_LINE = re.compile(r'^([ST]) +(\d+) +(\d+)[ \d]+(?:"[^"]*" )?"(.*)"$', re.MULTILINE)
_CONSTRAINS = re.compile(
    r"^(?:(?!//).)*?\b(constraint\s+[\w:]+\s*\{|randomize\b.*\bwith\b|uvm_\w+_with\b)", re.MULTILINE
)
_VERILATORS_OWN = re.compile(r"(verilator_bin\w*(\.exe)?|verilated_std\w*\.\w+)$")


def tool_of(program: str) -> str | None:
    name = re.sub(r"(_bin(_dbg)?)?(\.exe)?$", "", os.path.basename(program))
    return name if name in _OPTIONS else None


def read_command(
    words: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None
) -> Compilation | None:
    """`words` are as the compiler gets them, its own name first. None if that is no compiler's."""
    tool = tool_of(words[0]) if words else None
    if tool is None:
        return None
    return _Reader(tool, folder, os.environ if environment is None else environment).read(words[1:])


def joined(steps: Sequence[Compilation]) -> Compilation:
    """The design of a flow that compiles in several steps, such as vlog, vlog and vsim."""
    whole = steps[0]
    for step in steps[1:]:
        merged = {
            name: tuple(dict.fromkeys((*getattr(whole, name), *getattr(step, name))))
            for name in ("files", "includes", "libraries", "lists", "also_read", "missing", "unset", "gaps")
        } | {name: {**getattr(whole, name), **getattr(step, name)} for name in ("defines", "parameters", "variables")}
        whole = replace(whole, **merged, top=step.top or whole.top, arguments=whole.arguments + step.arguments)  # type: ignore[arg-type]
    return whole


def predefined(compilation: Compilation) -> dict[str, str]:
    """The macros by which source tells which tool reads it."""
    names = _PREDEFINED.get(compilation.tool, "").split()
    is_timed = compilation.tool == "verilator" and not {"--timing", "--binary"}.isdisjoint(compilation.arguments)
    return dict.fromkeys([*names, *["VERILATOR_TIMING"] * is_timed], "1")


def find_records(top: Path) -> list[Path]:
    """Verilator's records under a built folder, the newest first. Links to folders are not followed."""
    below = walk(top, lambda folder: folder.name in VERSION_CONTROL or is_installed(folder))
    found = [folder / name for folder, names in below for name in names if name.endswith(RECORD)]
    found = [path for path in found if path.is_file()]
    return sorted(found, key=lambda path: (-path.stat().st_mtime_ns, path))


def read_record(record: Path, ran_in: Path | None = None) -> Compilation:
    """`ran_in` is a guess at where Verilator ran, for a record that does not show it.

    The record has the command line without its quotes, and every file that was read, in no order. The file lists are
    read as they are now. A variable in one takes the value that leads to a file of the record.
    """
    try:
        text = os.fsdecode(record.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read Verilator's record: {error.strerror}", "build again", record) from None
    if not (command := re.search(r'^C "(.*)"\r?$', text, re.MULTILINE)):
        raise InputError("Verilator's record has no command line", "delete it, and build again", record)
    lines = _RECORD_LINE.findall(text.replace("\r\n", "\n"))
    names = [name for kind, _, inode, name in lines if kind == "S" and int(inode) and not _VERILATORS_OWN.search(name)]
    own = next((name for kind, _, _, name in lines if kind == "T" and name.endswith(RECORD)), record.name)
    folder = _working_folder(Path(os.path.abspath(record)), own, names, ran_in)
    read = list(dict.fromkeys(_absolute(folder, name) for name in names))
    found = _Reader("verilator", folder, os.environ, read).read(_requoted(command[1], folder))
    unread = [f"{path} is listed now, and was not when Verilator ran" for path in found.files if path not in read]
    others = [path for path in read if path not in found.files and path not in found.lists]
    return replace(found, also_read=tuple(others), gaps=(*found.gaps, *unread))


def unseen_constraints(built: Path, seen: Collection[Path]) -> list[Path]:
    """The files that Verilator compiled under `built`, that may constrain a class, and that are not among `seen`.

    They are matched by name, since a build may compile copies. UVM's own source is known without being seen.
    """
    names, designs = {path.name for path in seen}, []
    for record in find_records(built):
        with suppress(InputError):
            designs.append(read_record(record).files)
    compiled = max(designs, key=lambda paths: sum(path.name in names for path in paths), default=())
    others = (path for path in compiled if path.name not in {*names, "uvm.sv", "uvm_pkg.sv"})
    return [path for path in others if _CONSTRAINS.search(short_text(path))]


def _working_folder(record: Path, own: str, names: list[str], guess: Path | None) -> Path:
    """`own` is the record's path as Verilator wrote it."""
    nearby = [*([guess] if guess else []), *record.parents]
    if ".." in Path(own).parts:  # as after `--Mdir ../out`
        nearby += [path for above in record.parents[:3] for path in sorted(above.glob("*/"))]
    fitting = [folder for folder in nearby if _absolute(folder, own) == record] or nearby
    return max(fitting, key=lambda folder: sum(os.path.exists(folder / name) for name in names))


def _requoted(command: str, folder: Path) -> list[str]:
    """Verilator writes its arguments with spaces between them, and with `_` for each double quote."""
    pieces, words = command.split(), []
    while pieces:
        word, count = pieces[0], 1
        if re.match(r"(-[GD]|-pvalue\+|\+define\+)\w+=_(?!_)", word):
            if count := next((n + 1 for n, piece in enumerate(pieces) if re.search(r"(?<!=)_$", piece)), 0):
                word = re.sub(r"=_(.*)_$", r'="\1"', " ".join(pieces[:count]), count=1)
        elif not os.path.exists(folder / (path := re.sub(r"^(\+incdir\+|-I)", "", word))):
            longer = (n for n in range(2, 6) if os.path.exists(folder / " ".join([path, *pieces[1:n]])))
            word = " ".join(pieces[: (count := next(longer, 1))])
        words.append(word)
        del pieces[: count or 1]
    return words


def _absolute(folder: Path, name: str) -> Path:
    """`link/..` is not the folder that holds the link, so a path keeps its links only where that does no harm."""
    plain = os.path.normpath(folder / name)
    if ".." in name and os.path.realpath(plain) != (real := os.path.realpath(folder / name)):
        return Path(real)
    return Path(plain)


class _Reader:
    def __init__(self, tool: str, folder: Path, environment: Mapping[str, str], known: Sequence[Path] = ()) -> None:
        self._tool, self._folder, self._environment, self._known = tool, folder, environment, known
        self._values: dict[str, list[tuple[Path, str]]] = {}  # by role: where a path would start, and the text
        self._arguments: list[str] = []
        self._lists: list[Path] = []
        self._variables: dict[str, str] = {}
        self._missing: list[Path] = []
        self._unset: list[str] = []
        self._gaps: list[str] = []

    def read(self, words: Sequence[str]) -> Compilation:
        self._take(iter(words), self._folder)
        includes, libraries = self._paths("include"), self._paths("library")
        files = [self._file(start, name, (*includes, *libraries)) for start, name in self._given("file")]
        tops = [text.rpartition(".")[2] for _, text in self._given("top") if text != "glbl"]
        top = tops[0] if tops else None
        # Some tools put the top's name before a parameter's.
        parameters = {re.sub(rf"^/?{top or '[^./]+'}[./]", "", name): text for name, text in self._pairs("parameter")}
        return Compilation(
            self._tool,
            self._folder,
            tuple(dict.fromkeys(filter(None, files))),
            includes,
            libraries,
            dict(self._pairs("define")),
            top,
            parameters,
            tuple(self._arguments),
            tuple(self._lists),
            self._variables,
            missing=tuple(self._missing),
            unset=tuple(dict.fromkeys(self._unset)),
            gaps=tuple(dict.fromkeys(self._gaps)),
        )

    def _take(self, words: Iterator[str], start: Path) -> None:
        for word in words:
            if role := _OPTIONS[self._tool].get(word.replace("--", "-", 1)):
                value = next(words, "")
                self._arguments += [word, value] * (role == "other")
                self._note(role, value, start)
            elif prefix := next((one for one in _PLUS if word.startswith(one)), None):
                for value in re.findall(r'(?:"[^"]*"|[^+])+', word.removeprefix(prefix)):
                    self._note(_PLUS[prefix], value, start)
            elif prefix := next((one for one in _JOINED.get(self._tool, ()) if word.startswith(one)), None):
                self._note(_JOINED[self._tool][prefix], word.removeprefix(prefix), start)
            elif not word.startswith(("-", "+")) and word.lower().endswith((*SYSTEMVERILOG, ".sva", ".vp")):
                self._note("library file", word, start)
            elif self._tool in _ELABORATORS and re.fullmatch(r"(\w+\.)?[A-Za-z_]\w*", word):
                self._note("top", word, start)
            else:
                self._arguments.append(word)

    def _note(self, role: _Role, value: str, start: Path) -> None:
        if role in ("list", "own list"):
            self._read_list(path := _absolute(start, value), path.parent if role == "own list" else self._folder)
        else:
            self._values.setdefault("file" if role == "library file" else role, []).append((start, value))

    def _read_list(self, path: Path, start: Path) -> None:
        if path in self._lists:
            return
        self._lists.append(path)
        try:
            text = os.fsdecode(path.read_bytes()).removeprefix("\ufeff").replace("\0", " ")
        except OSError as error:
            self._gaps.append(f"cannot read the file list {path}: {error.strerror}")
            return
        words = [_unquoted(word) for word in _LIST_WORD.findall(re.sub(r"\\\r?\n", " ", text)) if word]
        self._learn(words)
        self._take((self._expanded(word, path) for word in words), start)

    def _learn(self, words: list[str]) -> None:
        """The value of each variable that starts a path: the one that leads to most known files, or else today's."""
        rests: dict[str, list[str]] = {}
        for word in words:
            if match := _VARIABLE.match(path := re.sub(r"^(\+\w+\+|-[Iy])", "", word)):
                rests.setdefault(match[match.lastindex or 0], []).append(os.path.normpath("./" + path[match.end() :]))
        for name in sorted(rests.keys() - self._variables.keys()):
            folders, known = sorted({above for path in self._known for above in path.parents}), set(self._known)
            votes = {folder: sum(_absolute(folder, rest) in known for rest in rests[name]) for folder in folders}
            if any(votes.values()):
                self._variables[name] = str(max(votes, key=votes.__getitem__))
            elif name in self._environment:
                self._variables[name] = self._environment[name]

    def _expanded(self, word: str, file: Path) -> str:
        def value(match: re.Match[str]) -> str:
            name = match[match.lastindex or 0]
            if (text := self._variables.get(name, self._environment.get(name))) is None:
                self._unset.append(name)
                self._gaps.append(f"{file} uses the variable {name}, which is not set")
            return match[0] if text is None else text

        return _VARIABLE.sub(value, word)

    def _file(self, start: Path, name: str, searched: Sequence[Path]) -> Path | None:
        """Verilator looks for a source in the include folders too."""
        places = (start, *searched) if self._tool == "verilator" else (start,)
        if found := next((path for place in places if os.path.isfile(path := _absolute(place, name))), None):
            return found
        if not _VARIABLE.search(name):
            self._missing.append(_absolute(start, name))
            self._gaps.append(f"{_absolute(start, name)} is compiled, and does not exist")
        return None

    def _given(self, role: str) -> list[tuple[Path, str]]:
        return self._values.get(role, [])

    def _paths(self, role: _Role) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(_absolute(*one) for one in self._given(role) if not _VARIABLE.search(one[1])))

    def _pairs(self, role: _Role) -> list[tuple[str, str]]:
        pairs = [text.partition("=") for _, text in self._given(role)]
        return [(name, text) for name, equals, text in pairs if name and (equals or role == "define")]


def _unquoted(word: str) -> str:
    """A word of a file list, where a lone `'` is part of a number such as 8'hff."""
    if re.fullmatch(r"'.*'", word):
        return word[1:-1]
    return re.sub(r'\\(.)|"', lambda match: match[1] or "", word)
