"""The parts of a campaign file for a folder that holds a cocotb bench."""

from __future__ import annotations

import glob
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cdgtool.campaign.setup import cocotb_make as make
from cdgtool.campaign.setup import makefiles
from cdgtool.campaign.setup.cocotb_sources import Imports, Script, levels_up, source_files
from cdgtool.discovery.python.runtime import isolate
from cdgtool.simulators.invocation import tool_environment

# cocotb 2 reads the first, and cocotb 1 the second.
SEEDS = "COCOTB_RANDOM_SEED={seed} RANDOM_SEED={seed}"
_PYTEST_FILES = ("conftest.py", "pytest.ini", "pyproject.toml", "tox.ini", "setup.cfg")
_SEED_WORD = re.compile(r"(?:COCOTB_)?RANDOM_SEED=")
_FAILED_TESTS = r"TESTS=[0-9]+ PASS=[0-9]+ FAIL=[1-9]"
_BENCH_PYTHON = '"$(cocotb-config --python-bin)"'


@dataclass(frozen=True)
class Bench:
    python: tuple[str, ...]
    build: str | None
    command: str
    coverage: str
    results: str
    fail: tuple[str, ...]  # in place of the simulator's error lines, if any
    remarks: dict[str, str]  # the comment above a key of `simulator`
    notes: tuple[str, ...]


@dataclass
class _Flow:
    """How the bench is run today."""

    folder: Path
    program: str  # as the shell reads it
    words: list[str]
    variables: dict[str, str] = field(default_factory=dict)
    scripts: list[Path] = field(default_factory=list)  # that start a runner
    notes: list[str] = field(default_factory=list)

    @property
    def makefile(self) -> Path | None:
        if self.program != "make":
            return None
        return self.folder / (make.named_makefile(make.makefile_words(self.folder, self.words)) or "")


@dataclass(frozen=True)
class _Coverage:
    files: str  # a glob
    remark: str
    record: str = ""  # what isolate.py is to write
    instrument: bool = False  # Verilator is to measure it
    told: bool = False  # the remark is printed too


def find_bench(root: Path, command: str | None = None, coverage: str | None = None, below: bool = True) -> Bench | None:
    """`command` and `coverage` are what the user said. Without `below`, a bench in a lower folder is passed over."""
    files = source_files(root, makefiles.NAMES)
    scripts = [Script.read(path) for path in files if path.suffix == ".py"]
    flow = _found_flow(root, files, scripts) if command is None else _given_flow(root, command, scripts)
    if flow is None or not (below or command or flow.folder == root):
        return None
    top = _top(root, flow, scripts)
    plan = make.plan(flow.folder, top, flow.words, flow.variables, command is not None) if flow.makefile else None
    if plan and plan.values and not (plan.values["cocotb"] or plan.modules):
        return None
    imports, paths = _imports(top, flow, plan, scripts)
    used = list(imports.scripts.values())
    covered = _coverage(used, plan, coverage)

    options = [("--folder", flow.folder)] * (flow.folder != root) + [("--top", top)] * (top != root)
    words = [
        word for flag, path in options + [("--path", path) for path in paths] for word in (flag, _near(path, root))
    ]
    launcher = f"python3 {{instrumented}}/{isolate.PACKAGE}/isolate.py"
    run = [
        *_assignments(flow),
        launcher,
        *map(shlex.quote, words),
        *["--record", covered.record] * bool(covered.record),
    ]
    build = None
    if plan:
        build, arguments = _make_commands(root, flow, plan, covered.instrument)
        run += ["make", *map(shlex.quote, arguments), SEEDS]
    else:
        run = [SEEDS, *run, flow.program, *map(shlex.quote, flow.words)]
    # The simulator's command line ends with SIM_CMD_SUFFIX, so the Makefile's own plusargs stay as they are.
    suffix_is_free = plan and not plan.values.get("SIM_CMD_SUFFIX")
    run = [*run, "SIM_CMD_SUFFIX={plusargs}"] if suffix_is_free else ["CDGTOOL_PLUSARGS={plusargs}", *run]

    remarks = {
        "command": "isolate.py runs your own command in a private copy of the bench, so simulations can run at once.",
        "coverage": covered.remark,
        "results": "cocotb's verdict on each test. A simulation that leaves none has failed.",
    }
    notes = [*flow.notes, *_notes(plan), *[covered.remark] * covered.told]
    fail = (_FAILED_TESTS,) * any(script.expects_failure() for script in used)
    if fail:
        remarks["fail"] = "A test is expected to fail, so a logged error does not fail a simulation: only cocotb does."
        notes.append(remarks["fail"])
    python = _globs(root, used)
    return Bench(python, build, " ".join(run), covered.files, isolate.RESULTS, fail, remarks, tuple(notes))


def _found_flow(root: Path, files: Sequence[Path], scripts: Sequence[Script]) -> _Flow | None:
    """The bench nearest to the root. In one folder, a Makefile comes before a runner."""
    if not any(script.uses_cocotb() for script in scripts):
        return None
    flows = {
        path.parent: _Flow(path.parent, "make", [])
        for path in files
        if path.name in makefiles.NAMES and re.search(r"Makefile\.sim|cocotb.config", make.reach(path)[1])
    }
    runners = [script for script in scripts if script.uses_runner()]
    helpers = {script.path.stem for script in runners if not script.has_pytest_tests()}
    runners += [script for script in scripts if any(helpers & set(name.split(".")) for name in script.imports)]
    tests = sorted({script.path for script in runners if script.has_pytest_tests()})
    for folder in {path.parent for path in tests} - set(flows):
        here = [path for path in tests if path.parent == folder]
        # -s lets the simulator's log through, and with no cache pytest writes nothing outside the copy.
        words = ["-q", "-s", "-p", "no:cacheprovider", *(path.name for path in here)]
        flows[folder] = _Flow(folder, "pytest", words, scripts=here)
    for script in runners:
        if not any(script.path.stem in name.split(".") for other in scripts for name in other.imports):
            plain = _Flow(script.path.parent, _BENCH_PYTHON, [script.path.name], scripts=[script.path])
            flows.setdefault(script.path.parent, plain)
    if not flows:
        return None
    first, *others = sorted(flows, key=lambda folder: (len(folder.parts), folder))
    if others:
        listed = ", ".join(_near(folder, root) for folder in others[:5]) + ", ..." * (len(others) > 5)
        where = "this folder" if first == root else _near(first, root)
        flows[first].notes.append(f"This is the bench in {where}. For another ({listed}), run init in its folder.")
    return flows[first]


def _given_flow(root: Path, command: str, scripts: Sequence[Script]) -> _Flow | None:
    try:
        words = shlex.split(command)
    except ValueError:
        return None
    words = [word for word in words if not _SEED_WORD.match(word)]
    folder, variables = root, {}
    if words[:1] == ["cd"] and words[2:3] == ["&&"]:
        folder, words = root / words[1], words[3:]
    while words and (assignment := re.fullmatch(r"(\w+)=(.*)", words[0], re.DOTALL)):
        variables[assignment[1]], words = assignment[2], words[1:]
    plain = not re.search(r"[$`*;|<>\n]", command) and "&&" not in words
    if plain and words[:1] == ["make"]:
        if moved := re.search(r"\0(?:-C\0?|--directory[=\0])([^\0]+)", joined := "\0".join(words)):
            folder, words = folder / moved[1], joined.replace(moved[0], "", 1).split("\0")
        flow = _Flow(Path(os.path.normpath(folder)), "make", words[1:], variables)
        mentioned = flow.makefile and "cocotb" in make.reach(flow.makefile)[1].lower()
        return flow if flow.folder.is_dir() and (mentioned or any(s.uses_cocotb() for s in scripts)) else None
    is_python = any(re.fullmatch(r"make|pytest|python[\d.]*|.*\.(?:py|sh)", os.path.basename(word)) for word in words)
    if not is_python or any(word.startswith("+") for word in words) or not any(s.uses_cocotb() for s in scripts):
        return None
    named = [path for word in words if (path := folder / word.partition("::")[0]).suffix == ".py" and path.is_file()]
    named = [Path(os.path.normpath(path)) for path in named]
    if plain:
        return _Flow(Path(os.path.normpath(folder)), shlex.quote(words[0]), words[1:], variables, named)
    return _Flow(root, "sh", ["-c", re.sub(_SEED_WORD.pattern + r"\S*\s*", "", command)], {}, named)


def _top(root: Path, flow: _Flow, scripts: Sequence[Script]) -> Path:
    """The highest folder that the bench may reach. It stays within the repository, if there is one."""
    repository = next((folder for folder in (flow.folder, *flow.folder.parents) if (folder / ".git").exists()), None)
    climbs = [(script.path.parent, script.levels_up()) for script in scripts if script.path.is_relative_to(flow.folder)]
    reached = [Path(os.path.normpath(folder / ("../" * levels))) for folder, levels in climbs]
    above = [folder for folder in flow.folder.parents if repository and folder.is_relative_to(repository)]
    if flow.makefile is None:
        reached += [folder for folder in above if any((folder / name).is_file() for name in _PYTEST_FILES)]
    # `import tb.env` in the folder tb needs the folder above it.
    names = {name.partition(".")[0] for script in scripts for name in script.imports}
    reached += [folder.parent for folder in (flow.folder, *above) if folder.name in names]
    if repository:
        reached = [folder if folder.is_relative_to(repository) else repository for folder in reached]
    if flow.makefile:
        levels, text = make.reach(flow.makefile)
        levels = max([levels, *map(levels_up, flow.words)])
        reached.append(Path(os.path.normpath(flow.folder / ("../" * levels))))
        reached += [repository] if repository and "show-toplevel" in text else []
    return Path(os.path.commonpath([root, flow.folder, *reached]))


def _imports(top: Path, flow: _Flow, plan: make.Plan | None, scripts: Sequence[Script]) -> tuple[Imports, list[Path]]:
    """The scripts in use, and the folders that must be on PYTHONPATH for their copies to be the ones imported."""
    inherited = _folders(os.environ.get("PYTHONPATH", ""), flow.folder, top)
    search = [flow.folder, *_folders(plan.values.get("PYTHONPATH", "") if plan else "", flow.folder, top), *inherited]
    imports = Imports(top, search)
    imports.follow(file for module in (plan.modules if plan else ()) for file in imports.files(module, flow.folder))
    if not imports.scripts:
        # A runner names its test modules at run time.
        imports.follow([*flow.scripts, *(script.path for script in scripts if script.path.is_relative_to(flow.folder))])
    outer = {name: base for name, base in imports.bases.items() if flow.folder.is_relative_to(base)}
    own = {name for name, base in outer.items() if flow.folder.is_relative_to(base / name)}
    installed = _installed(sorted(imports.bases.keys() - own), top)
    for name in installed:
        package = imports.bases[name] / name
        imports.scripts = {
            path: s for path, s in imports.scripts.items() if not path.with_suffix("").is_relative_to(package)
        }
    return imports, list(dict.fromkeys([*inherited, *(base for name, base in outer.items() if name not in installed)]))


def _folders(search_path: str, start: Path, top: Path) -> list[Path]:
    folders = (Path(os.path.normpath(start / entry)) for entry in search_path.split(os.pathsep) if entry)
    return [folder for folder in folders if folder.is_relative_to(top)]


def _installed(names: Sequence[str], top: Path) -> list[str]:
    """Those of some modules that the bench's Python has installed, though files of their name lie under `top`."""
    if not names:
        return []
    ask = "import importlib.util as u, sys\nfor n in sys.argv[1:]: print(getattr(u.find_spec(n), 'origin', None) or '')"
    command = f"{_BENCH_PYTHON} -I -c {shlex.quote(ask)} {shlex.join(names)}"
    done = subprocess.run(command, shell=True, env=tool_environment(), capture_output=True, text=True, errors="replace")
    origins = dict(zip(names, done.stdout.splitlines(), strict=False))
    return [
        name
        for name in names
        if name in sys.stdlib_module_names
        or ((origin := origins.get(name)) and ("site-packages" in origin or not Path(origin).is_relative_to(top)))
    ]


def _coverage(scripts: Sequence[Script], plan: make.Plan | None, given: str | None) -> _Coverage:
    def written(name: str) -> str:
        return f"{isolate.WORK}/**/{name}"

    if given:
        return _Coverage(written(os.path.basename(given)), "The file that the bench writes, wherever it puts it.")
    exports = {export for script in scripts for export in script.exports()}
    for function in ("export_to_xml", "export_to_yaml", "write_coverage_db"):
        names = {name for caller, name in exports if caller == function}
        # cocotb-coverage counts on from test to test, so of several files each repeats the ones before.
        if len(names) == 1 and (name := names.pop()) and not name.startswith("*."):
            return _Coverage(written(name), f"The file that the bench writes with {function}, wherever it puts it.")
    recorded = f"{isolate.COVERAGE}/*"
    if any(script.defines_coverage() for script in scripts):
        cause = "names no one file for it" if exports else "writes no file that can be read"
        remark = f"The bench has functional coverage but {cause}, so `--record functional` writes it as the run ends."
        return _Coverage(recorded, remark, "functional", told=True)
    if len(own := {name for script in scripts for name in script.own_coverage_files()}) == 1:
        remark = "A guess: the bench names this file. It must hold each bin's name and count, as plain JSON or CSV."
        return _Coverage(written(own.pop()), remark, told=True)
    if plan and plan.simulator == "verilator":
        measured = "--coverage" in plan.values.get("COMPILE_ARGS", "") + plan.values.get("EXTRA_ARGS", "")
        if measured or plan.built():
            remark = "The bench has no functional coverage, so the campaign closes Verilator's code coverage."
            return _Coverage(written("coverage.dat"), remark, instrument=not measured, told=True)
    remark = (
        "The bench has no coverage of its own. `--record stimulus` counts the values that it draws and the tests that"
        " it runs, which says nothing of the design: add cover points, and run init again, to close real coverage."
    )
    return _Coverage(recorded, remark, "stimulus", told=True)


def _make_commands(root: Path, flow: _Flow, plan: make.Plan, instrument: bool) -> tuple[str | None, list[str]]:
    """The build, and make's arguments for a simulation."""
    words = list(plan.words)
    built_in = plan.values.get("SIM_BUILD") or "sim_build"
    if instrument or _leaves(built_in):
        built_in = "sim_build_coverage" if instrument else "sim_build"
    if built_in != "sim_build" or _leaves(plan.values.get("SIM_BUILD", "")) or plan.values.get("absolute"):
        words = [*(word for word in words if not word.startswith("SIM_BUILD=")), f"SIM_BUILD={built_in}"]
    if _leaves(plan.values.get("COCOTB_RESULTS_FILE", "")):
        words.append(f"COCOTB_RESULTS_FILE={isolate.RESULTS}")
    if not (product := plan.built()):
        return None, words
    settings = [word for word in words if word not in ("all", "sim", "regression")]
    if instrument:
        settings = [*make.makefile_words(flow.folder, settings), "-f", "-"]
    steps = [
        *[f"cd {shlex.quote(_near(flow.folder, root))} &&"] * (flow.folder != root),
        *["echo 'override COMPILE_ARGS += --coverage' |"] * instrument,
        *_assignments(flow),
        shlex.join(["make", *settings, f"{built_in}/{product}"]),
    ]
    return " ".join(steps), words


def _leaves(path: str) -> bool:
    return os.path.isabs(path) or os.path.normpath(path).startswith("..")


def _assignments(flow: _Flow) -> list[str]:
    return [f"{name}={shlex.quote(value)}" for name, value in flow.variables.items()]


def _notes(plan: make.Plan | None) -> list[str]:
    if not shutil.which("cocotb-config", path=tool_environment()["PATH"]):
        return ["cocotb-config is not on the PATH. Activate the bench's Python environment, and run init again."]
    if plan and plan.error:
        return [f"A dry run of make failed, so the command is a guess: {plan.error}"]
    if plan and not plan.modules:
        return ["make would run no test. Give the command that does, such as: init --command 'make MODULE=test_x'"]
    if plan and plan.stand_in:
        return [f"The Makefile's simulator is not installed here, so the campaign uses SIM={plan.stand_in}."]
    return []


def _globs(root: Path, scripts: Sequence[Script]) -> tuple[str, ...]:
    """A folder's glob if all of its scripts are in use, and otherwise their names."""
    used, patterns = {script.path for script in scripts}, []
    for folder in sorted({path.parent for path in used}):
        here = sorted(folder.glob("*.py"))
        names = [glob.escape(path.name) for path in here if path in used]
        whole = all(path in used or path.name == "__init__.py" for path in here)
        patterns += [
            os.path.normpath(f"{glob.escape(_near(folder, root))}/{name}") for name in (["*.py"] if whole else names)
        ]
    return tuple(patterns) or ("*.py",)


def _near(path: Path, root: Path) -> str:
    return os.path.relpath(path, root)
