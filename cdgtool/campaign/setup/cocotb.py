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
from cdgtool.discovery.python.runtime import isolate, simulators
from cdgtool.simulators.invocation import tool_environment

# cocotb 2 reads the first, and cocotb 1 the second.
SEEDS = "COCOTB_RANDOM_SEED={seed} RANDOM_SEED={seed}"
_PYTEST_FILES = ("conftest.py", "pytest.ini", "pyproject.toml", "tox.ini", "setup.cfg")
_SEED_WORD = re.compile(r"(?:COCOTB_)?RANDOM_SEED=")
_FAILED_TESTS = r"TESTS=[0-9]+ PASS=[0-9]+ FAIL=[1-9]"
_MEASURES = re.compile(r"(?<![\w-])--coverage(?:-(?:line|toggle|user|expr|fsm))?(?![\w-])")
_PLUG_IN = "cocotb_tools._pytest.plugin"
_BENCH_PYTHON = '"$(cocotb-config --python-bin)"'


@dataclass(frozen=True)
class Bench:
    """Where a cocotb bench has its draws, and how it is built and run."""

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
    top, plan = _top(root, flow, scripts), None
    if flow.makefile:
        top, plan = _planned(root, top, flow, command is not None)
        if plan.values and not (plan.values["cocotb"] or plan.modules):
            return None
    imports, paths = _imports(top, flow, plan, scripts)
    used = list(imports.scripts.values())
    covered = _coverage(used, flow, plan, coverage)

    places = [("--folder", flow.folder)] * (flow.folder != root) + [("--top", top)] * (top != root)
    places += [("--path", path) for path in paths]
    options = [shlex.quote(word) for flag, path in places for word in (flag, _near(path, root))]
    options += ["--coverage"] * covered.instrument
    script = f"python3 {{instrumented}}/{isolate.PACKAGE}/isolate.py"
    run = [*_assignments(flow), script, *options, *["--record", covered.record] * bool(covered.record)]
    if plan:
        building, arguments = _make_commands(plan, covered.instrument)
        run += ["make", *map(shlex.quote, arguments), SEEDS]
    else:
        own = [flow.program, *map(shlex.quote, flow.words)]
        building = " ".join(own) if flow.program != "sh" and any(one.uses_runner() for one in used) else None
        run = [SEEDS, *run, *own]
    build = building and " ".join([*_assignments(flow), script, "--build", *options, building])
    run = [f"{simulators.SEED_VARIABLE}={{seed}}"] * (not (plan and plan.seeds_simulator)) + run
    # The simulator's command line ends with SIM_CMD_SUFFIX, so the Makefile's own plusargs stay as they are.
    if plan and not plan.values.get("SIM_CMD_SUFFIX"):
        run = [*run, "SIM_CMD_SUFFIX={plusargs}"]
    else:
        run = [f"{simulators.PLUSARGS_VARIABLE}={{plusargs}}", *run]

    remarks = {
        "command": "isolate.py runs your own command in a private copy of the bench, so simulations can run at once.",
        "coverage": covered.remark,
        "results": "cocotb's verdict on each test. A simulation that leaves none has failed.",
    }
    notes = [*flow.notes, *_notes(plan, build), *[covered.remark] * covered.told]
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
        words = ["-q", "-s", "-p", "no:cacheprovider"]
        # pytest refuses to load a plug-in twice.
        is_loaded = re.search(r"(?<!from )cocotb_tools\._?pytest\.plugin", _pytest_settings(folder))
        if not is_loaded and any(script.path in here and script.uses_plug_in() for script in runners):
            words += ["-p", _PLUG_IN]
        words += [path.name for path in here]
        flows[folder] = _Flow(folder, "pytest", words, scripts=here)
    for script in runners:
        is_imported = any(script.path.stem in name.split(".") for other in scripts for name in other.imports)
        if not (is_imported or script.uses_plug_in()):
            plain = _Flow(script.path.parent, _bench_python(), [script.path.name], scripts=[script.path])
            flows.setdefault(script.path.parent, plain)
    if not flows:
        return None
    first, *others = sorted(flows, key=lambda folder: (len(folder.parts), folder))
    if others:
        listed = ", ".join(_near(folder, root) for folder in others[:5]) + ", ..." * (len(others) > 5)
        where = "this folder" if first == root else _near(first, root)
        flows[first].notes.append(f"This is the bench in {where}. For another ({listed}), run init in its folder.")
    return flows[first]


def _pytest_settings(folder: Path) -> str:
    """The text of all that may configure pytest there."""
    paths = (above / name for above in (folder, *folder.parents) for name in (*_PYTEST_FILES, "setup.py"))
    variables = (os.environ.get(name, "") for name in ("PYTEST_PLUGINS", "PYTEST_ADDOPTS"))
    return "\n".join([*variables, *(Script.read(path).text for path in paths)])


def _bench_python() -> str:
    """Asking cocotb for its Python can take as long as a short simulation."""
    found = [shutil.which(name, path=tool_environment()["PATH"]) for name in ("python3", "cocotb-config")]
    return "python3" if len({os.path.dirname(path or "") for path in found}) == 1 else _BENCH_PYTHON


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


def _repository(folder: Path) -> Path | None:
    return next((above for above in (folder, *folder.parents) if (above / ".git").exists()), None)


def _planned(root: Path, top: Path, flow: _Flow, given: bool) -> tuple[Path, make.Plan]:
    """A Makefile's text may seem to climb out of the repository, as `$(HERE)../..` does. Its dry run tells."""
    repository = _repository(flow.folder)
    if repository and top in repository.parents and root.is_relative_to(repository):
        plan = make.plan(flow.folder, repository, flow.words, flow.variables, given)
        if plan.modules and not (plan.error or plan.leaves_top):
            return repository, plan
    return top, make.plan(flow.folder, top, flow.words, flow.variables, given)


def _top(root: Path, flow: _Flow, scripts: Sequence[Script]) -> Path:
    """The highest folder that the bench may reach. Its Python stays within the repository, if there is one."""
    repository = _repository(flow.folder)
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
        above = [path for folder in flow.folder.parents if (path := folder / "conftest.py").is_relative_to(top)]
        imports.follow(filter(Path.is_file, above))
        imports.follow([*flow.scripts, *(script.path for script in scripts if script.path.is_relative_to(flow.folder))])
    outer = {name: base for name, base in imports.bases.items() if flow.folder.is_relative_to(base)}
    own = {name for name, base in outer.items() if flow.folder.is_relative_to(base / name)}
    own |= {name for name, base in imports.bases.items() if any(s.puts_first(base) for s in imports.scripts.values())}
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


def _coverage(scripts: Sequence[Script], flow: _Flow, plan: make.Plan | None, given: str | None) -> _Coverage:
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
    if _simulators(scripts, flow, plan) == {"verilator"}:
        texts = (
            [plan.values.get(name, "") for name in ("COMPILE_ARGS", "EXTRA_ARGS")]
            if plan
            else [s.text for s in scripts]
        )
        remark = "The bench has no functional coverage, so the campaign closes Verilator's code coverage."
        return _Coverage(written("coverage.dat"), remark, instrument=not any(map(_MEASURES.search, texts)), told=True)
    remark = (
        "The bench has no coverage of its own. `--record stimulus` counts the values that it draws and the tests that"
        " it runs, which says nothing of the design: add cover points, and run init again, to close real coverage."
    )
    return _Coverage(recorded, remark, "stimulus", told=True)


def _simulators(scripts: Sequence[Script], flow: _Flow, plan: make.Plan | None) -> set[str]:
    if plan:
        return {plan.simulator}
    variables = {**os.environ, **flow.variables}
    if any(script.uses_plug_in() for script in scripts):
        text = " ".join([*flow.words, _pytest_settings(flow.folder)])
        named = re.findall(r"""cocotb[-_]simulator[=\s"']+(\w+)""", text) or [variables.get("COCOTB_SIMULATOR", "auto")]
        return {"verilator" if named[0] == "auto" and shutil.which("verilator") else named[0]}  # its first choice
    return {name for script in scripts if script.uses_runner() for name in script.simulators(variables.get("SIM"))}


def _make_commands(plan: make.Plan, instrument: bool) -> tuple[str | None, list[str]]:
    """The build, and make's arguments for a simulation."""
    words = list(plan.words)
    built_in = plan.values.get("SIM_BUILD") or "sim_build"
    if instrument or _leaves(built_in):
        built_in = "sim_build_coverage" if instrument else "sim_build"
    if built_in != "sim_build" or _leaves(plan.values.get("SIM_BUILD", "")) or plan.values.get("absolute"):
        words = [*(word for word in words if not word.startswith("SIM_BUILD=")), f"SIM_BUILD={built_in}"]
    if _leaves(plan.values.get("COCOTB_RESULTS_FILE", "")):
        words.append(f"COCOTB_RESULTS_FILE={isolate.RESULTS}")
    settings = [word for word in words if word not in make.PLAIN_GOALS]
    if product := plan.built():
        return shlex.join(["make", *settings, f"{built_in}/{product}"]), words
    if plan.modules and not (plan.error or plan.no_rule) and set(plan.values["goals"].split()) <= {*make.PLAIN_GOALS}:
        return shlex.join(["make", *settings, "-n", "regression"]), words  # compiles nothing, but notes what make asks
    return None, words


def _leaves(path: str) -> bool:
    return os.path.isabs(path) or os.path.normpath(path).startswith("..")


def _assignments(flow: _Flow) -> list[str]:
    return [f"{name}={shlex.quote(value)}" for name, value in flow.variables.items()]


def _notes(plan: make.Plan | None, build: str | None) -> list[str]:
    """What init fell back on, and why."""
    notes = []
    if not (plan and plan.modules) and not shutil.which("cocotb-config", path=tool_environment()["PATH"]):
        notes.append("cocotb-config is not on the PATH. Activate the bench's Python environment, and run init again.")
    if plan is None:
        return notes + ["There is no build, since no script was seen to use cocotb's runner."] * (not build)
    if plan.error:
        return [*notes, f"A dry run of make failed, so the command is a guess, and there is no build: {plan.error}"]
    if not plan.modules:
        goal = plan.values.get("goals", "")
        example = "init --command 'make MODULE=test_x'"
        return [f"A dry run of `make {goal}` runs no test module. Give the command that does, such as: {example}"]
    if plan.stand_in:
        notes.append(f"The Makefile's simulator is not installed here, so the campaign uses SIM={plan.stand_in}.")
    if cause := plan.why_not_built():
        notes.append(f"Every simulation compiles, since {cause}{'.' * (not cause.endswith('.'))}")
    elif plan.no_rule:
        notes.append(
            f"The build takes it that an earlier rule writes a source that has none of its own: {plan.no_rule}"
        )
    if plan.seeds_simulator:
        notes.append("The Makefile gives the simulator a seed of its own, which stays as it is.")
    return notes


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
