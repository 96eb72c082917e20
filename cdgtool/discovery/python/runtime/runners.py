"""Running cocotb's runner, its pytest plug-in and cocotb-test: each design is compiled once, by the build.

The user's Python still runs whole in each simulation. Only the compiler's commands are passed over, and only if the
build ran the same ones on the same files. isolate.py has each Python that it starts call `hook`.
"""

import functools
import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from typing import Any, Callable, Dict, List, Sequence, Set, Tuple

from .simulators import PLUSARGS_VARIABLE, SEED_VARIABLE, seed_words
from .workspace import PACKAGE, Stamp, is_compiled, stamp

VARIABLE = "CDGTOOL_RUNNER"
FAILED = "failed"  # a file in the store, after a compiler's error
_INPUTS = "cdgtool-inputs.json"
_VALUES = ("-D", "-G", "-g", "-P", "+define+")  # a path in one of these is compiled into the design
_ONE_PROGRAM = ("icarus", "verilator")  # a simulation only reads it. Others write to their libraries as they run

Commands = Sequence[Sequence[str]]


class _Steps:
    """`top` holds the bench's files, `store` the builds, and `scratch` this command's results."""

    def __init__(self, top: str, store: str, scratch: str, compiled: List[str], building: bool, coverage: bool) -> None:
        self.building, self.coverage = building, coverage
        self._top, self._store, self._scratch = os.path.realpath(top), store, scratch
        self._compiled = tuple(compiled)
        self._began = stamp(os.path.join(scratch, "sitecustomize.py"))[0]
        self._by_tools: Set[Tuple[str, Stamp]] = set()
        self._links: List[str] = []
        self._own_libraries: Set[str] = set()  # folders in which later steps build on one that was not shared

    def compile(self, simulator: str, commands: Commands, folder: str, run: Callable[[], None]) -> None:
        import hashlib

        folder = os.path.realpath(folder)
        words = [self._portable(str(word), folder) for command in commands for word in _without_jobs(command)]
        stored = os.path.join(self._store, hashlib.sha256(json.dumps(words).encode()).hexdigest()[:16])
        inputs = {}
        for path in self._written_by_bench(commands, folder):
            with open(path, "rb") as file:
                inputs[self._portable(path, folder)] = hashlib.sha256(file.read()).hexdigest()
        # No compiler may write through a link to the store.
        for link in self._links:
            if os.path.dirname(link) == folder and os.path.islink(link):
                os.unlink(link)
        if folder not in self._own_libraries and _holds_all(stored, {} if self.building else inputs):
            self._take(simulator, stored, folder)
        elif self.building:
            self._build(simulator, run, folder, stored, inputs)
        else:
            if os.path.isdir(self._store):
                print("cdgtool: compiling, since the build did not run these commands on these files", flush=True)
            self._own_libraries.update(() if simulator in _ONE_PROGRAM else [folder])
            self._as_tool(run, folder)

    def simulate(self, run: Callable[[], None], results: str) -> None:
        if self.building:
            # What the bench does next needs the results of a simulation.
            if "PYTEST_CURRENT_TEST" in os.environ:
                sys.modules["pytest"].skip("compiled; the simulations come later")
            sys.exit(0)
        try:
            run()
        finally:
            # The next test may write the same file, and a temporary folder may be gone by the end.
            if os.path.isfile(results):
                name = f"{os.getpid()}-{len(os.listdir(self._scratch)):06}.xml"
                shutil.copyfile(results, os.path.join(self._scratch, name))

    def libpython(self, find: Callable[[], Any]) -> Any:
        """The search for it starts other programs, so the build's answer is kept."""
        kept = os.path.join(self._store, "libpython.json")
        with suppress(OSError, ValueError, KeyError), open(kept) as file:
            return json.load(file)[sys.executable]
        found = find()
        if self.building:
            with open(kept, "w") as file:
                json.dump({sys.executable: found}, file)
        return found

    def _portable(self, word: str, folder: str) -> str:
        if word.startswith(_VALUES):
            return word
        # pytest's temporary folders are in the store during the build, and at the top in a simulation.
        return (
            word.replace(folder, "{build}").replace(os.path.realpath(self._store), "{top}").replace(self._top, "{top}")
        )

    def _written_by_bench(self, commands: Commands, folder: str) -> List[str]:
        """The files that this command wrote, among those that the compiler may read: a wrapper, or a header."""
        named = {str(word).replace("+incdir+", "-I", 1) for command in commands for word in command[1:]}
        files = {os.path.join(folder, word[2:] if word.startswith("-I") else word) for word in named}
        for top in {self._top, folder, *filter(os.path.isdir, files)}:
            for parent, folders, names in os.walk(top):
                folders[:] = [name for name in folders if name != PACKAGE]
                files.update(os.path.join(parent, name) for name in names if name.endswith(self._compiled))
        plain = (os.path.normpath(path) for path in files if os.path.isfile(path) and not os.path.islink(path))
        return [path for path in plain if stamp(path)[0] >= self._began and (path, stamp(path)) not in self._by_tools]

    def _as_tool(self, run: Callable[[], None], folder: str) -> List[str]:
        """Returns the entries of the folder that it wrote."""
        before = _listing(folder)
        try:
            run()
        finally:
            written = _listing(folder) - before
            self._by_tools |= written
        return [path for path, _ in written]

    def _build(self, simulator: str, run: Callable[[], None], folder: str, stored: str, inputs: Dict[str, str]) -> None:
        try:
            written = self._as_tool(run, folder)
        except BaseException:
            open(os.path.join(self._store, FAILED), "w").close()
            raise
        os.makedirs(stored, exist_ok=True)
        # Verilator's make leaves a program as it is if the user's own build has made it already.
        for path in {path for path, _ in _listing(folder)} - set(written) if simulator == "verilator" else ():
            if os.path.isfile(path) and os.access(path, os.X_OK) and is_compiled(path):
                shutil.copy2(path, stored)
        for path in written:
            shutil.move(path, os.path.join(stored, os.path.basename(path)))
        with open(os.path.join(stored, _INPUTS), "w") as file:
            json.dump(inputs, file)
        self._take(simulator, stored, folder)

    def _take(self, simulator: str, stored: str, folder: str) -> None:
        if self.building and simulator in _ONE_PROGRAM:
            return
        for name in set(os.listdir(stored)) - {_INPUTS}:
            source, target = os.path.join(stored, name), os.path.join(folder, name)
            if simulator in _ONE_PROGRAM and not (name.endswith(".vvp") or os.access(source, os.X_OK)):
                continue
            if os.path.isdir(target) and not os.path.islink(target):
                shutil.rmtree(target)
            elif os.path.lexists(target):
                os.unlink(target)
            if os.path.isdir(source):
                shutil.copytree(source, target, symlinks=True)
            elif simulator in _ONE_PROGRAM:
                os.symlink(source, target)
                self._links.append(target)
            else:
                shutil.copy2(source, target)
            self._by_tools.add((target, _deep_stamp(target)))


def _holds_all(stored: str, inputs: Dict[str, str]) -> bool:
    try:
        with open(os.path.join(stored, _INPUTS)) as file:
            return inputs.items() <= json.load(file).items()
    except OSError:
        return False


def _listing(folder: str) -> Set[Tuple[str, Stamp]]:
    paths = (os.path.join(folder, name) for name in os.listdir(folder))
    return {(path, _deep_stamp(path)) for path in paths}


def _deep_stamp(path: str) -> Stamp:
    inside = () if os.path.islink(path) else os.walk(path)
    return max([stamp(path), *(stamp(os.path.join(folder, name)) for folder, _, names in inside for name in names)])


def _without_jobs(command: Sequence[str]) -> List[str]:
    """Their number differs from one machine to the next."""
    return [word for before, word in zip(["", *command], command) if before != "-j"]


def _plusargs() -> List[str]:
    return shlex.split(os.environ.get(PLUSARGS_VARIABLE, ""))


def _seed(simulator: str, given: Sequence[Any]) -> List[str]:
    """One that the bench gives the simulator itself stays."""
    words = seed_words(simulator, os.environ.get(SEED_VARIABLE, ""))
    return [] if words and any(str(word).startswith(words[0].rstrip("0123456789")) for word in given) else words


def _simulator(runner: Any) -> str:
    """A bench's own subclass counts as the library's class."""
    return next(kind.__name__.lower() for kind in type(runner).__mro__ if kind.__module__ in _HOOKS)


def _hook_runner(module: Any, steps: _Steps) -> None:
    base = getattr(module, "Runner", None) or module.Simulator
    build, test, execute = base.build, base.test, base._execute

    def hooked_build(self: Any, *arguments: Any, **keywords: Any) -> Any:
        __tracebackhide__ = True
        self._cdg_simulates = False
        keywords.update({"always": True} if len(arguments) < 10 else {})
        if steps.coverage and _simulator(self) == "verilator" and len(arguments) < 8:
            keywords["build_args"] = [*keywords.get("build_args", ()), "--coverage"]
        return build(self, *arguments, **keywords)

    def hooked_test(self: Any, *arguments: Any, **keywords: Any) -> Any:
        __tracebackhide__ = True
        self._cdg_simulates = True
        if len(arguments) < 8:
            given = [list(keywords.get(name, ())) for name in ("test_args", "plusargs")]
            keywords["test_args"] = given[0] + _seed(_simulator(self), given[0] + given[1])
            keywords["plusargs"] = given[1] + _plusargs()
        return test(self, *arguments, **keywords)

    def hooked_execute(self: Any, cmds: Commands, cwd: Any) -> None:
        __tracebackhide__ = True
        if getattr(self, "_cdg_simulates", False):
            steps.simulate(lambda: execute(self, cmds, cwd), self.env["COCOTB_RESULTS_FILE"])
        else:
            steps.compile(_simulator(self), cmds, str(self.build_dir), lambda: execute(self, cmds, cwd))

    base.build, base.test, base._execute = hooked_build, hooked_test, hooked_execute


def _hook_cocotb_test(module: Any, steps: _Steps) -> None:
    base = module.Simulator
    run, execute = base.run, base.execute

    def hooked_run(self: Any) -> Any:
        __tracebackhide__ = True
        name = _simulator(self)
        seed = _seed(name, [*self.simulation_args, *self.plus_args])
        # What the user's own run left may be out of date. A call with no sources relies on an earlier one.
        self.force_compile = self.force_compile or (name == "icarus" and bool(self.verilog_sources))
        self.plus_args = [*self.plus_args, *_plusargs(), *(seed if name == "verilator" else ())]
        self.simulation_args = [*self.simulation_args, *(() if name == "verilator" else seed)]
        self.compile_args = [*self.compile_args, *["--coverage"] * (steps.coverage and name == "verilator")]
        return run(self)

    def hooked_execute(self: Any, cmds: Commands) -> None:
        __tracebackhide__ = True
        compiling = cmds if self.compile_only else cmds[:-1]
        if compiling:
            steps.compile(_simulator(self), compiling, self.sim_dir, lambda: execute(self, compiling))
        if not self.compile_only:
            steps.simulate(lambda: execute(self, cmds[-1:]), self.env["COCOTB_RESULTS_FILE"])

    base.run, base.execute = hooked_run, hooked_execute


_HOOKS = {
    "cocotb.runner": _hook_runner,
    "cocotb_tools.runner": _hook_runner,
    "cocotb_test.simulator": _hook_cocotb_test,
}


def hook(module: Any) -> None:
    steps = _Steps(**json.loads(os.environ[VARIABLE]))
    _HOOKS[module.__name__](module, steps)
    library: Any = sys.modules.get("find_libpython")
    if library is not None:
        library.find_libpython = functools.partial(steps.libpython, library.find_libpython)


def has_builds(store: str) -> bool:
    return any(os.path.exists(os.path.join(store, name, _INPUTS)) for name in os.listdir(store))


def start_up(root: str) -> str:
    """A `sitecustomize` that calls `hook` when a runner is imported. It loads nothing else, and hides no other."""
    return _START_UP.format(names=tuple(_HOOKS), root=root, package=PACKAGE)


_START_UP = """\
import gc, os, sys

gc.set_threshold(50000)  # this Python does little but import, and that leaves no garbage
waiting = set({names!a})

def hook(module):
    waiting.discard(module.__name__)
    sys.path.append({root!a})
    __import__("{package}.runners").runners.hook(module)
    sys.path.pop()

class Finder:
    def find_spec(self, name, path=None, target=None):
        # pytest puts a finder of its own first, which loads its plug-ins, cocotb-test among them.
        if sys.meta_path[0] is not self:
            sys.meta_path.insert(0, sys.meta_path.pop(sys.meta_path.index(self)))
        for module in [sys.modules[one] for one in waiting if one in sys.modules]:
            if module.__name__ in waiting and not getattr(module.__spec__, "_initializing", False):
                hook(module)
        if name not in waiting:
            return None
        from importlib.machinery import PathFinder
        spec = PathFinder.find_spec(name, path)
        if spec is not None:
            load = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (load(module), hook(module))
        return spec

sys.meta_path.insert(0, Finder())
sys.path[:] = [path for path in sys.path if path != os.path.dirname(__file__)]
own = sys.modules.pop("sitecustomize")
try:
    import sitecustomize
except ImportError:
    sys.modules["sitecustomize"] = own
"""
