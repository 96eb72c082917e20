"""Run a test bench's own command in a private copy of its folder, so that simulations can run side by side.

The copy is `work`, in the current folder. Afterwards it holds only what the command wrote, so a coverage or results
file that came with the sources is never taken for this simulation's. cocotb's results are gathered in `results.xml`.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import sys
from typing import Dict, Iterator, List, Optional, Sequence, Tuple, Union
from xml.etree import ElementTree

Folder = Union[str, "os.PathLike[str]"]

PACKAGE = "cdgtool_knobs"
WORK = "work"
RESULTS = "results.xml"
COVERAGE = "coverage"
# Folders beside the bench's own are copied while they are this small, and linked after that.
FOLDER_FILES, FOLDER_BYTES, ALL_FILES = 300, 32 << 20, 3000
# The folders that hold no source. This file must run alone, so the rest of cdgtool takes them from here.
VERSION_CONTROL = (".git", ".hg", ".svn")
STORE, MIRROR_INDEX = "campaign.sqlite", ".cdgtool-mirror.json"
_IMPORTS_BENCH_LIBRARY = re.compile(rb"\b(?:from|import) +(?:cocotb\w*|pyuvm|vsc|avl)\b")


def has_any(folder: Folder, *marks: str) -> bool:
    return any(os.path.exists(os.path.join(folder, mark)) for mark in marks)


def is_output(folder: Folder) -> bool:
    """Whether cdgtool wrote it: a campaign's folder, or a mirror."""
    return has_any(folder, STORE, MIRROR_INDEX)


def is_installed(folder: Folder) -> bool:
    """Whether a package manager wrote it."""
    return os.path.basename(folder) == "node_modules" or has_any(folder, "pyvenv.cfg", "conda-meta")


def holds_no_source(folder: Folder) -> bool:
    return os.path.basename(folder) in VERSION_CONTROL or is_output(folder) or is_installed(folder)


def is_foreign(folder: str) -> bool:
    """Whether a simulation needs no copy of it: nor does it of a cache, or of an exported regression's runs."""
    is_ours = os.path.basename(folder) == PACKAGE or folder.endswith(".cdg")
    return is_ours or holds_no_source(folder) or has_any(folder, "CACHEDIR.TAG", "passed.txt")


def holds(folder: str, path: str) -> bool:
    return (path + os.sep).startswith(folder.rstrip(os.sep) + os.sep)


class Copy:
    """`top` and what is under it, at `place`. The folder `bench` is copied whatever its size."""

    def __init__(self, top: str, bench: str, place: str) -> None:
        self._top, self._bench, self._place = top, bench, place
        self._real_place = os.path.realpath(place)
        self._files_left = ALL_FILES
        self._given: Dict[str, Tuple[int, int]] = {}
        self._copy_folder(top, place, ())

    def of(self, path: str) -> str:
        return os.path.normpath(os.path.join(self._place, os.path.relpath(path, self._top)))

    def append_to_benches(self, text: str) -> None:
        """Add to the end of each Python file that uses cocotb, which moves no line."""
        for path in [path for path in self._given if path.endswith(".py") and not os.path.islink(path)]:
            with open(path, "rb") as file:
                source = file.read()
            if _IMPORTS_BENCH_LIBRARY.search(source):
                os.unlink(path)  # it may be read-only
                with open(path, "wb") as file:
                    file.write(source + b"\n\n" + text.encode())
                self._given[path] = _stamp(path)

    def keep_written(self) -> List[str]:
        """Remove all that was given and is unchanged. Returns the files that are left."""
        written = []
        for folder, folders, files in os.walk(self._place, topdown=False):
            for path in (os.path.join(folder, name) for name in sorted(files + folders)):
                if os.path.islink(path) or os.path.isfile(path):
                    if self._given.get(path) == _stamp(path) or os.path.basename(folder) == "__pycache__":
                        os.unlink(path)
                    else:
                        written.append(path)
            if not os.listdir(folder):
                os.rmdir(folder)
        return written

    def _copy_folder(self, source: str, target: str, above: Tuple[str, ...]) -> None:
        os.mkdir(target)
        above += (os.path.realpath(source),)
        for entry in sorted(os.scandir(source), key=lambda entry: entry.name):
            path = os.path.join(target, entry.name)
            try:
                if entry.is_dir():
                    self._take_folder(entry.path, path, above)
                elif entry.is_file() and entry.name != RESULTS:
                    self._take_file(entry.path, path, entry.stat().st_size)
            except (PermissionError, FileNotFoundError):
                continue  # what cannot be read here cannot be read by the bench either

    def _take_file(self, source: str, target: str, size: int) -> None:
        if size > FOLDER_BYTES and not holds(self._bench, source):
            os.symlink(source, target)
        else:
            shutil.copy2(source, target)  # with its time, so that make builds nothing again
        self._given[target] = _stamp(target)

    def _take_folder(self, source: str, target: str, above: Tuple[str, ...]) -> None:
        real = os.path.realpath(source)
        if holds(source, self._bench):
            self._copy_folder(source, target, above)
        elif holds(real, self._real_place) and not is_foreign(source):
            return  # where this simulation and its neighbours run
        elif is_foreign(source) or real in above or not self._is_wanted(source):
            os.symlink(source, target)
            self._given[target] = _stamp(target)
        else:
            self._copy_folder(source, target, above)

    def _is_wanted(self, folder: str) -> bool:
        # A build folder is written to by every simulation, so it is never shared.
        if holds(self._bench, folder) or "sim_build" in os.path.relpath(folder, self._top):
            return True
        if not holds(os.path.dirname(folder), self._bench):
            return True  # measured with the folder that holds it
        files = size = 0
        for file_size in _sizes(folder):
            files, size = files + 1, size + file_size
            if files > min(FOLDER_FILES, self._files_left) or size > FOLDER_BYTES:
                return False
        self._files_left -= files
        return True


def _sizes(folder: str, depth: int = 0) -> Iterator[int]:
    for entry in os.scandir(folder):
        yield entry.stat().st_size if entry.is_file() else 0
        if entry.is_dir() and depth < 20 and not is_foreign(entry.path):
            yield from _sizes(entry.path, depth + 1)


def _stamp(path: str) -> Tuple[int, int]:
    status = os.lstat(path)
    return status.st_mtime_ns, status.st_size


def _is_results(path: str) -> bool:
    # Under pytest, the runner of cocotb 1.9 names its results `TEST.None`.
    if not path.endswith((".xml", ".None")) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return b"<testsuites" in file.read(300)


def gather_results(files: Sequence[str]) -> Optional[ElementTree.Element]:
    """Join the results files into one. A damaged one is passed on as it is, to be reported."""
    joined = ElementTree.Element("testsuites")
    for file in files:
        try:
            joined.extend(ElementTree.parse(file).getroot())
        except ElementTree.ParseError:
            shutil.copyfile(file, RESULTS)
            return None
    if files:
        ElementTree.ElementTree(joined).write(RESULTS, encoding="utf-8")
    return joined


def write_tests_run(results: ElementTree.Element) -> None:
    with open(os.path.join(COVERAGE, "tests.csv"), "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["event", "count"])
        for case in results.iter("testcase"):
            if case.find("skipped") is None:
                writer.writerow([f"test.{case.get('classname')}.{case.get('name')}", 1])


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Paths start at the folder that holds " + PACKAGE)
    parser.add_argument("--folder", default=".", help="where the command runs")
    parser.add_argument("--top", default=".", help="the highest folder that the bench reaches")
    parser.add_argument("--path", action="append", default=[], help="a folder to put first on PYTHONPATH")
    parser.add_argument("--record", choices=["functional", "stimulus"], help="write this coverage, in " + COVERAGE)
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    if not arguments.command:
        parser.error("name the command that runs the bench, such as make")
    return arguments


def main() -> int:
    arguments, here = _arguments(), os.getcwd()
    root = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    bench, top, *paths = (
        os.path.normpath(os.path.join(root, path)) for path in (arguments.folder, arguments.top, *arguments.path)
    )
    if not os.path.isdir(bench):
        print(f"error: --folder {arguments.folder}: no such folder in {root}", file=sys.stderr)
        return 126
    if os.path.realpath(here) in map(os.path.realpath, (root, bench, top)):
        print(f"error: run this from a folder of its own, since it replaces {WORK} and {COVERAGE}", file=sys.stderr)
        return 126
    for folder in (WORK, COVERAGE):
        shutil.rmtree(folder, ignore_errors=True)
    if os.path.exists(RESULTS):
        os.unlink(RESULTS)

    copy = Copy(os.path.commonpath([top, root, bench, *paths]), bench, os.path.join(here, WORK))
    # A fixed hash seed keeps the order of sets, on which a replay may depend.
    environment = {"PYTHONHASHSEED": "0", "CDG_RUN_DIR": here, **os.environ, "PWD": copy.of(bench)}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [*map(copy.of, paths), os.environ.get("PYTHONPATH")]))
    if arguments.record:
        os.mkdir(COVERAGE)
        environment.update(CDGTOOL_RECORD=arguments.record, CDGTOOL_RECORD_DIR=os.path.join(here, COVERAGE))
        copy.append_to_benches(f"__import__('sys').path.append({copy.of(root)!a}); __import__('{PACKAGE}.record')\n")
    try:
        code = subprocess.call(arguments.command, cwd=copy.of(bench), env=environment)
    except OSError as error:
        print(f"{arguments.command[0]}: command not found ({error.strerror})", file=sys.stderr)
        code = 127
    results = gather_results([path for path in copy.keep_written() if _is_results(path)])
    if arguments.record == "stimulus" and results is not None and len(results):
        write_tests_run(results)
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main())
