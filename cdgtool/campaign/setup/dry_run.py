"""The compilers that a build would call, found without compiling. It all happens in a copy of the user's tree."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from pathlib import Path

from cdgtool.simulators.invocation import tool_environment
from cdgtool.source import compilation, files, git
from cdgtool.source.compilation import Compilation
from cdgtool.source.mirror import Mirror, mirrored
from cdgtool.source.reach import reach
from cdgtool.templates import render
from cdgtool.templates.words import tokens, unquoted

SECONDS = 60  # for each command
_DEEPEST = 3  # makes within makes
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=")
_KEYWORDS = ("{", "!", "if", "then", "else", "do")
_NO_WRAPPERS = ("echo", "printf", "which", "type", "command", "test", "[", "rm", "cp", "ln", "mv", "ls")
_MAKE_MOVES = re.compile(r"^\S*make(?:\[\d+\])?: (Entering|Leaving) directory ['`](.*)'$", re.MULTILINE)
# A dry run follows `$(MAKE)` by itself, and only prints a plain `make`.
_SUB_MAKE = re.compile(r"\bg?make [^;&|\n]*(?=\n\S*make\[\d+\]: Entering)")
_STAND_IN = """\
#!/bin/sh
case "$1" in --version|-version|-V|-ID|--getenv|-getenv|--get-supported) exec {real} "$@";; esac
{{ printf '%s\\0' "$(pwd -P)" "$(($# + 1))" {tool} "$@"; env -0; }} > {calls}/$(ls {calls} | wc -l | tr -d ' ').$$
"""


@dataclass
class Trial:
    """Its paths are those of the copy, where they lead into it."""

    steps: list[Compilation] = field(default_factory=list)
    made: set[Path] = field(default_factory=set)  # the folders and files that the build makes
    message: str = ""  # the end of what the tools said


@dataclass(frozen=True)
class _Shell:
    folder: Path
    environment: Mapping[str, str]


class Scratch:
    """A copy in `folder` of what `command` reaches from `root`. Compilers on the path only note how they are called."""

    def __init__(self, folder: Path, root: Path, command: str) -> None:
        self._place, self._calls, programs = folder / "copy", folder / "calls", folder / "bin"
        for each in (self._place, self._calls, programs):
            each.mkdir(parents=True)
        plan = reach(root, (), [command], folder)
        Mirror(self._place, root, plan, {}).clean()
        self.scripts = sorted(filter(files.is_script, plan.copies))
        self.root = mirrored(root, self._place)
        self._command = render.fill_command(command, {"root": str(root), "instrumented": str(self.root)})
        environment = git.detached(tool_environment())
        for tool in compilation.TOOLS:
            words = {"real": shutil.which(tool, path=environment["PATH"]) or "true", "calls": str(self._calls)}
            (programs / tool).write_text(_STAND_IN.format(tool=tool, **{k: shlex.quote(v) for k, v in words.items()}))
            (programs / tool).chmod(0o755)
        path = f"{programs}{os.pathsep}{environment['PATH']}"
        self._start = _Shell(self.root, environment | {"PATH": path, "LC_ALL": "C", "MAKEFLAGS": ""})

    def holds(self, path: Path) -> bool:
        return path.is_relative_to(self._place)

    def original(self, path: Path) -> Path:
        return path.anchor / path.relative_to(self._place) if self.holds(path) else path

    def plain(self, text: str) -> str:
        """A message, with the user's paths in place of the copy's."""
        return text.replace(str(self._place), "")

    def read(self) -> Trial:
        """Read the command, and what `make -n` prints. No step of the build runs."""
        trial = Trial()
        self._follow(self._command, self._start, trial, 0)
        return trial

    def run(self) -> Trial:
        """Run the build's own steps, as a script or a generated file list needs."""
        for call in self._calls.iterdir():
            call.unlink()
        before = self._stamps()
        shell = replace(self._start, environment={**self._start.environment, "MAKEFLAGS": "B"})
        output, errors = _run(self._command, shell)
        trial = Trial(made={path for path, stamp in self._stamps().items() if before.get(path) != stamp})
        for call in sorted(self._calls.iterdir(), key=lambda path: float(path.name)):
            folder, count, *rest = os.fsdecode(call.read_bytes()).split("\0")
            step = compilation.read_command(rest[: int(count)], Path(folder), _variables(rest[int(count) :]))
            trial.steps += [step] if step else []
        # Verilator, if called by its whole path, has really run.
        records = [path for path in compilation.find_records(self._place) if path in trial.made]
        trial.steps += [compilation.read_record(record, self.root) for record in records]
        trial.message = errors or output
        return trial

    def _stamps(self) -> dict[Path, str]:
        below = files.walk(self._place, lambda folder: folder.name == ".git")
        return {folder / name: files.stamp(folder / name) for folder, names in below for name in names}

    def _follow(self, script: str, start: _Shell, trial: Trial, depth: int) -> None:
        """Below the top, each line is a recipe's, with a shell of its own."""
        shells = [start]
        for words, operator in _commands(script):
            shells[-1] = self._step(words, shells[-1], trial, depth)
            if operator == "(":
                shells.append(shells[-1])
            elif operator == ")" and shells[1:]:
                shells.pop()
            elif operator == "\n" and depth:
                shells = [start]

    def _step(self, words: list[str], shell: _Shell, trial: Trial, depth: int) -> _Shell:
        """Gives the shell as the command leaves it."""
        while words and words[0] in (*_KEYWORDS, "export"):
            words = words[1:]
        command = list(dropwhile(_ASSIGNMENT.match, words))
        if not command:
            return _assigned(words, shell)
        if command[0] in ("cd", "mkdir"):
            paths = [Path(os.path.normpath(shell.folder / name)) for name in _expanded(command[1:], shell)]
            trial.made.update(paths if command[0] == "mkdir" else ())
            return replace(shell, folder=paths[-1]) if command[0] == "cd" and paths else shell
        # A wrapper such as time, bsub or env may come first.
        for at, word in enumerate(() if command[0] in _NO_WRAPPERS else words):
            program = "" if _ASSIGNMENT.match(word) else os.path.basename(unquoted(word))
            is_make = program in ("make", "gmake") and depth < _DEEPEST
            if is_make or compilation.tool_of(program):
                call, own = _expanded(words[at:], shell), _assigned(words[:at], shell)
                if is_make:
                    self._make(call, own, trial, depth)
                elif step := compilation.read_command(call, shell.folder, own.environment):
                    trial.steps += [step] * (step not in trial.steps)
                break
        return shell

    def _make(self, call: list[str], shell: _Shell, trial: Trial, depth: int) -> None:
        command = shlex.join([*call, "-n", "-i", "-k", "-j1"])
        output, errors = _run(f"{command} -B -w", shell)
        trial.message = errors or trial.message
        exported = self._calls / "exported"
        rule = f"cdgtool-environment: ; +@env -0 > {shlex.quote(str(exported))}"
        _run(f"{command} --eval {shlex.quote(rule)} cdgtool-environment", shell)
        with suppress(OSError):
            variables = _variables(os.fsdecode(exported.read_bytes()).split("\0"))
            shell = replace(shell, environment=variables | {"MAKEFLAGS": ""})
        folders, (text, *parts) = [shell.folder], _MAKE_MOVES.split(_SUB_MAKE.sub("", output))
        self._follow(text, shell, trial, depth + 1)
        for move, folder, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            folders = [*folders, Path(folder)] if move == "Entering" else folders[:-1] or folders
            self._follow(text, replace(shell, folder=folders[-1]), trial, depth + 1)


def _commands(script: str) -> Iterator[tuple[list[str], str]]:
    """Each simple command's words, without redirections, and the operator that ends it."""
    words, redirected = list[str](), False
    for token in tokens(script):
        if token.kind == "operator":
            yield words, token.text
            words = []
        elif token.kind == "word" and not redirected:
            words.append(token.text)
        redirected = token.kind == "redirection"
    yield words, ""


def _expanded(words: Sequence[str], shell: _Shell) -> list[str]:
    """With the shell's own reading of variables, wildcards and `$(cat list)`."""
    if not re.search(r"[$`*?~\[]", "".join(words)) or not shell.folder.is_dir():
        return [unquoted(word) for word in words]
    return _run(f"printf '%s\\0' {' '.join(words)}", shell)[0].split("\0")[:-1]


def _assigned(words: Sequence[str], shell: _Shell) -> _Shell:
    for word in filter(_ASSIGNMENT.match, words):
        name, _, value = word.partition("=")
        shell = replace(shell, environment={**shell.environment, name: " ".join(_expanded([value], shell))})
    return shell


def _variables(entries: Sequence[str]) -> dict[str, str]:
    return dict(entry.partition("=")[::2] for entry in entries if "=" in entry)


def _run(command: str, shell: _Shell) -> tuple[str, str]:
    """What it printed, and its errors."""
    try:
        process = subprocess.Popen(
            ["/bin/sh", "-c", command],
            cwd=shell.folder,
            env={**shell.environment, "PWD": str(shell.folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        return "", str(error)
    with process:
        try:
            output, errors = process.communicate(timeout=SECONDS)
        except subprocess.TimeoutExpired as late:
            output, errors = late.stdout or b"", (late.stderr or b"") + f"\nstopped after {SECONDS} s".encode()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return os.fsdecode(output), errors.decode(errors="replace").strip()
