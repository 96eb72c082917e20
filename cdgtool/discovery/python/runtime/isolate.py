"""Run a test bench's own command in a private copy of its folder, so that simulations can run side by side.

The copy is `work`, in the current folder. Afterwards it holds only what the command wrote, so a coverage or results
file that came with the sources is never taken for this simulation's. cocotb's results are gathered in `results.xml`.
With --build the command runs in the bench's own folder, and only compiles. Simulations then share what it made.
"""

import argparse
import csv
import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from typing import Any, Dict, List, Optional, Sequence
from xml.etree import ElementTree

if __name__ == "__main__":
    # As a module of its package. That goes last on the path, since the bench's own files lie beside it.
    _root, _package = os.path.split(os.path.dirname(os.path.abspath(__file__)))
    sys.path.append(_root)
    sys.exit(importlib.import_module(f"{_package}.isolate").main())

from . import makefiles, runners
from .workspace import PACKAGE, RESULTS, Copy, Kinds

WORK = "work"
COVERAGE = "coverage"
KINDS = "kinds.json"
_PACKAGE_FOLDER = os.path.dirname(os.path.abspath(__file__))
_STORE = os.path.join(_PACKAGE_FOLDER, "built")
_RECORD = os.path.join(_STORE, "record.json")


def _is_results(path: str) -> bool:
    # Under pytest, the runner of cocotb 1.9 names its results `TEST.None`.
    if not path.endswith((".xml", ".None")) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return b"<testsuites" in file.read(300)


def _bytes(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def gather_results(files: Sequence[str]) -> Optional[ElementTree.Element]:
    """Join the results files into one. A damaged one is passed on as it is, to be reported."""
    files = list({_bytes(file): file for file in files}.values())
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
    parser.add_argument("--coverage", action="store_true", help="have Verilator measure code coverage")
    parser.add_argument("--build", action="store_true", help="compile for all simulations, and run none")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    if not arguments.command:
        parser.error("name the command that runs the bench, such as make")
    return arguments


def _call(command: Sequence[str], folder: str, environment: Dict[str, str]) -> int:
    try:
        code = subprocess.call(command, cwd=folder, env=environment)
    except OSError as error:
        print(f"{command[0]}: command not found ({error.strerror})", file=sys.stderr)
        return 127
    return code if code >= 0 else 128 - code


def _is_make(arguments: argparse.Namespace) -> bool:
    return os.path.basename(arguments.command[0]) in ("make", "gmake")


def _environment(arguments: argparse.Namespace, top: str, bench: str, paths: List[str], scratch: str) -> Dict[str, str]:
    # A fixed hash seed keeps the order of sets, on which a replay may depend.
    environment = {"PYTHONHASHSEED": "0", **os.environ, "PWD": bench}
    if not _is_make(arguments):
        with open(os.path.join(scratch, "sitecustomize.py"), "w") as file:
            file.write(runners.start_up(os.path.dirname(_PACKAGE_FOLDER)))
        steps = {"top": top, "store": _STORE, "scratch": scratch, "compiled": _kinds().compiled}
        environment[runners.VARIABLE] = json.dumps(dict(steps, building=arguments.build, coverage=arguments.coverage))
        paths = [scratch, *paths]
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [*paths, os.environ.get("PYTHONPATH")]))
    return environment


def _kinds() -> Kinds:
    return Kinds(**json.loads(_bytes(os.path.join(_PACKAGE_FOLDER, KINDS))))


def _tools() -> List[Optional[str]]:
    return [shutil.which(name) for name in ("cocotb-config", "verilator")]


def _build(arguments: argparse.Namespace, top: str, bench: str, paths: List[str], scratch: str) -> int:
    shutil.rmtree(_STORE, ignore_errors=True)
    os.mkdir(_STORE)
    environment = _environment(arguments, top, bench, paths, scratch)
    start_up = makefiles.listening(scratch) if _is_make(arguments) else ""
    rules = makefiles.environment(environment, scratch, arguments.coverage, start_up, bench)
    # What pytest's tmp_path holds may be a source of the build, which must be there for whoever reads its record.
    code = _call(arguments.command, bench, {**environment, **rules, "PYTEST_DEBUG_TEMPROOT": _STORE})
    record: Dict[str, Any] = {}
    if _is_make(arguments):
        record = {} if code else makefiles.listen(arguments.command, bench, environment, scratch)
    elif os.path.exists(os.path.join(_STORE, runners.FAILED)):
        code = code or 1
    elif runners.has_builds(_STORE):
        record, code = {"shared": []}, 0  # a test that needs the results of a simulation has failed, at worst
    elif not code:
        print("cdgtool: no runner of cocotb's was seen to compile, so there is no build to share")
    with open(_RECORD, "w") as file:
        json.dump(dict(record, tools=_tools()), file)
    return code


def _simulate(arguments: argparse.Namespace, top: str, bench: str, paths: List[str], scratch: str) -> int:
    here, root = os.getcwd(), os.path.dirname(_PACKAGE_FOLDER)
    for folder in (WORK, COVERAGE):
        shutil.rmtree(folder, ignore_errors=True)
    if os.path.exists(RESULTS):
        os.unlink(RESULTS)
    record = json.loads(_bytes(_RECORD)) if os.path.exists(_RECORD) else {}
    record = record if record.get("tools") == _tools() else {}
    shared = [os.path.normpath(os.path.join(bench, name)) for name in record["shared"]] if "shared" in record else None
    named = " ".join([*sys.argv, *(value for value in os.environ.values() if ".." in value)])
    copy = Copy(top, bench, os.path.join(here, WORK), _kinds(), named, shared)

    folder = copy.of(bench)
    environment = {
        "CDG_RUN_DIR": here,
        **_environment(arguments, copy.of(top), folder, [*map(copy.of, paths)], scratch),
    }
    start_up = makefiles.answering(record, [*map(copy.of, shared or ())]) if "answers" in record else ""
    environment.update(makefiles.environment(environment, scratch, arguments.coverage, start_up, folder))
    # What a bench writes in pytest's tmp_path is then found like the rest.
    environment["PYTEST_DEBUG_TEMPROOT"] = copy.of(top)
    if arguments.record:
        os.mkdir(COVERAGE)
        environment.update(CDGTOOL_RECORD=arguments.record, CDGTOOL_RECORD_DIR=os.path.join(here, COVERAGE))
        copy.append_to_benches(f"__import__('sys').path.append({copy.of(root)!a}); __import__('{PACKAGE}.record')\n")
    code = _call(arguments.command, folder, environment)
    saved = [os.path.join(scratch, name) for name in sorted(os.listdir(scratch))]
    results = gather_results([path for path in (*saved, *copy.keep_written()) if _is_results(path)])
    if arguments.record == "stimulus" and results is not None and len(results):
        write_tests_run(results)
    return code


def main() -> int:
    arguments, root = _arguments(), os.path.dirname(_PACKAGE_FOLDER)
    bench, top, *paths = (
        os.path.normpath(os.path.join(root, path)) for path in (arguments.folder, arguments.top, *arguments.path)
    )
    if not os.path.isdir(bench):
        print(f"error: --folder {arguments.folder}: no such folder in {root}", file=sys.stderr)
        return 126
    if not arguments.build and os.path.realpath(os.getcwd()) in map(os.path.realpath, (root, bench, top)):
        print(f"error: run this from a folder of its own, since it replaces {WORK} and {COVERAGE}", file=sys.stderr)
        return 126
    # make splits the names of its files at spaces.
    with tempfile.TemporaryDirectory(
        prefix="cdgtool-", dir="/tmp" if " " in tempfile.gettempdir() else None
    ) as scratch:
        step = _build if arguments.build else _simulate
        return step(arguments, os.path.commonpath([top, root, bench, *paths]), bench, paths, scratch)
