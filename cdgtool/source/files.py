"""The user's tree: the kinds of file, the folders that hold no source, and the one walk."""

from __future__ import annotations

import glob
import os
import shutil
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

SYSTEMVERILOG = (".sv", ".svh", ".v", ".vh", ".svi", ".svp", ".inc")
PYTHON = (".py",)
COMPILED = (*SYSTEMVERILOG, ".vhd", ".vhdl", ".e", ".c", ".cc", ".cpp", ".h", ".hpp")
SOURCES = (*COMPILED, *PYTHON)
SCRIPTS = (".sh", ".bash", ".csh", ".pl", ".tcl", ".do", ".mk", ".mak", ".make", ".cmake", ".core")
FILE_LISTS = (".f", ".flist", ".vc", ".lst", ".list", ".args")
SETTINGS = (".txt", ".hjson", ".yml", ".yaml", ".toml", ".cfg", ".ini")
PRODUCTS = (".vvp", ".o", ".a", ".so")
WAVES = (".vcd", ".fst", ".fsdb", ".vpd", ".wlf", ".ghw")

STORE, MIRROR_INDEX, CACHE_MARK = "campaign.sqlite", ".cdgtool-mirror.json", ".cdgtool-builds"
MOST_TEXT = 1 << 20  # of a file that is read for the paths in it
VERSION_CONTROL = (".git", ".hg", ".svn")
CACHES = ("__pycache__", ".pytest_cache")
INSTALLED, INSTALLED_MARKS = ("node_modules", "site-packages"), ("pyvenv.cfg", "conda-meta")
# The folders that tools keep: by name, and by a file in them. `passed.txt` marks the runs of an exported regression.
TOOL_FOLDERS = (*VERSION_CONTROL, *CACHES, *INSTALLED)
TOOL_MARKS = (STORE, MIRROR_INDEX, CACHE_MARK, *INSTALLED_MARKS, "CACHEDIR.TAG", "passed.txt")
_BUILD_FOLDERS = ("obj_dir", "sim_build", "csrc", "xsim.dir", "xcelium.d", ".daidir")

Folder = str | os.PathLike[str]


def is_script(path: Path) -> bool:
    """Whether it may name other files to a build."""
    suffixes = ("", ".inc", *PYTHON, *SCRIPTS, *FILE_LISTS, *SETTINGS)
    return path.suffix.lower() in suffixes or path.name.lower().startswith("makefile")


def is_output(folder: Folder) -> bool:
    """Whether cdgtool wrote it: a campaign's folder, a mirror, or the cache of those."""
    return _has(folder, STORE, MIRROR_INDEX, CACHE_MARK)


def is_installed(folder: Folder) -> bool:
    """Whether a package manager wrote it."""
    return os.path.basename(folder) in INSTALLED or _has(folder, *INSTALLED_MARKS)


def is_built(folder: Folder) -> bool:
    """Whether a simulator's build wrote it. A folder with sources beside Verilator's output is the user's."""
    name = os.path.basename(folder)
    if name.endswith(_BUILD_FOLDERS) or name.startswith("sim_build"):
        return name != "csrc" or _has(folder, "filelist")  # VCS has that file; DPI code is often kept in a csrc too
    try:
        names = os.listdir(folder)
    except OSError:
        return False
    return any(one.endswith("__verFiles.dat") for one in names) and not any(one.endswith(SOURCES[:4]) for one in names)


def holds_no_source(folder: Folder) -> bool:
    return os.path.basename(folder) in TOOL_FOLDERS or _has(folder, *TOOL_MARKS) or is_built(folder)


def _has(folder: Folder, *marks: str) -> bool:
    return any(os.path.exists(os.path.join(folder, mark)) for mark in marks)


def walk(
    top: Path, skip: Callable[[Path], bool] = holds_no_source, *, links: bool = False
) -> Iterator[tuple[Path, list[str]]]:
    """Each folder with the names of its files, in a fixed order. With `links`, linked folders are entered, once."""
    seen: set[str] = set()
    for folder, folders, names in os.walk(top, followlinks=links):
        if links and (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.update([real] if links else ())
        folders[:] = sorted(name for name in folders if not skip(Path(folder, name)))
        yield Path(folder), sorted(names)


def files_under(top: Path, suffixes: Collection[str]) -> Iterator[Path]:
    """With links to files resolved."""
    for folder, names in walk(top):
        named = (folder / name for name in names if os.path.splitext(name)[1] in suffixes)
        yield from (path.resolve() if path.is_symlink() else path for path in named if path.is_file())


def expanded(root: Path, written: str) -> Path:
    """A path of the campaign file, with `~` and environment variables filled in."""
    return root / os.path.expanduser(os.path.expandvars(written.removeprefix("{root}/")))


def matching(root: Path, pattern: str, suffixes: Collection[str]) -> list[Path]:
    """The files that a path or a glob names. A folder stands for all its files with one of the suffixes."""
    literal = expanded(root, pattern)
    if literal.is_dir():
        return list(files_under(literal.resolve(), suffixes))
    if literal.is_file():
        return [literal.resolve()]
    written = expanded(Path(), pattern)
    paths = [root / hit for hit in sorted(glob.glob(str(written), root_dir=root, recursive=True))]
    paths = [path for path in paths if path.is_file()]
    # A folder that the pattern spells out is meant, whatever it holds.
    spelt = {root / folder for folder in written.parents if not glob.has_magic(str(folder))} | {root, *root.parents}
    strays = set(filter(holds_no_source, {parent for path in paths for parent in path.parents} - spelt))
    return [path.resolve() for path in paths if strays.isdisjoint(path.parents)]


def relative(path: Path, root: Path) -> str:
    return Path(os.path.relpath(path, root)).as_posix()


def stamp(path: Folder) -> str:
    """What changes with a file. Empty for one that has gone, as another job's scratch file may at any time."""
    try:
        status = os.lstat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_mode}"


def short_text(path: Path) -> str:
    """Empty for a file that is large, binary or unreadable."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= MOST_TEXT:
            return "" if b"\0" in (data := path.read_bytes()) else os.fsdecode(data)
    return ""


def remove_tree(folder: Path) -> None:
    """Sources copied out of version control are often read-only, folders and all."""
    try:
        shutil.rmtree(folder)
    except OSError:
        for parent, names, _ in os.walk(folder):
            for path in (Path(parent), *(Path(parent, name) for name in names)):
                with suppress(OSError):
                    if not path.is_symlink():
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
