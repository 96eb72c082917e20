"""What one simulation is given: its command, its variables and its files."""

from __future__ import annotations

import json
import os
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from os import PathLike
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery import exchange
from cdgtool.simulators.pipes import with_pipes_checked
from cdgtool.source.mirror import mirrored
from cdgtool.templates import render
from cdgtool.templates.knobs import Template
from cdgtool.templates.testlist import ARGS, TEST, as_given, listed_test
from cdgtool.templates.words import tokens, unquoted

TEMPLATE_FILE = "template.json"
DEFAULT_RESULTS = "results.xml"
LOGS = ("*.log", "transcript")


@dataclass(frozen=True)
class Invocation:
    """Everything has its placeholders filled. Relative paths start at the run folder."""

    command: str  # to be shown
    script: str  # to be run: the same, but no pipe hides an exit code
    environment: dict[str, str]  # the seed and the knobs' values; `tool_environment` holds the rest
    files: dict[str, str]  # name to text
    coverage: tuple[str, ...]
    results: str | None
    launcher: str | None
    logs: tuple[str, ...]  # paths and globs of the files that may hold the simulator's output


def invocation(settings: Settings, template: Template, seed: int, run_dir: str | PathLike[str]) -> Invocation:
    """One simulation of a campaign whose simulator is a command. Nothing is written or run."""
    simulator = command_settings(settings)
    declared, steered = exchange.split(as_given(settings.tests, template), settings.knobs, settings.discovery)
    values = placeholder_values(settings, template, str(seed), run_dir)
    test = {TEST: template[TEST]} if settings.tests else {}
    files = {TEMPLATE_FILE: json.dumps(test | as_given(settings.tests, template)) + "\n"}
    environment = render.environment(test | declared, seed)
    if settings.discovery:
        values["plusargs"] = [*values["plusargs"], *exchange.plusargs(steered, settings.discovery, str(run_dir))]
        files[exchange.VALUES_FILE] = exchange.values_text(steered)
        environment[exchange.FOLDER_VARIABLE] = str(run_dir)
    rendered = {file.name: render.fill_text(file.text, values) for file in simulator.render}
    command, script = render.fill_command(simulator.command, values), with_pipes_checked(simulator.command)
    results = (*simulator.coverage, simulator.results or DEFAULT_RESULTS)
    return Invocation(
        command=command,
        script=command if script == simulator.command else render.fill_command(script, values),
        environment=environment,
        files=files | rendered,
        coverage=tuple(render.fill_text(path, values) for path in simulator.coverage),
        results=simulator.results and render.fill_text(simulator.results, values),
        launcher=settings.run.launcher and render.fill_command(settings.run.launcher, values),
        logs=tuple(render.fill_text(path, values) for path in _logs(simulator.command) if path not in results),
    )


def placeholder_values(
    settings: Settings, template: Template, seed: str, run_dir: str | PathLike[str]
) -> dict[str, str | list[str]]:
    """All that the command may name. `{plusargs}` holds the declared knobs alone."""
    declared = exchange.split(as_given(settings.tests, template), settings.knobs, settings.discovery)[0]
    formats, test = command_settings(settings).plusargs, listed_test(settings.tests, template)
    if test:
        formats = {key: form for key, form in formats.items() if key.partition("[")[0] not in test.knobs}
        formats |= test.plusargs
    values = {**render.placeholders(declared, formats, 0, settings.root, run_dir), "seed": seed}
    if settings.discovery:
        values["instrumented"] = str(build_folder(settings))
    if test:
        # A command that names another test's knob gets its default, at which this template holds it.
        others = {name: template[knob] for each in settings.tests[::-1] for name, knob in each.knobs.items()}
        values = {**render.flat_values(others), **values, TEST: test.name}
        values[ARGS] = [render.fill_text(word, values) for word in test.args]
    return values


@lru_cache(maxsize=16)
def _logs(command: str) -> tuple[str, ...]:
    """The usual names, and the files in the run folder that the command sends output to."""
    pairs = pairwise(tokens(command))
    targets = [unquoted(word.text) for sign, word in pairs if re.fullmatch(r"[12&]?>[>|]?", sign.text)]
    names = [target.removeprefix("{run_dir}/") for target in targets]
    own = [name for name in names if not re.search(r"^[/~]|^\{(root|instrumented)\}|\.\.|[$`]|^[^/]*\.log$", name)]
    return tuple(dict.fromkeys([*LOGS, *own]))


def command_settings(settings: Settings) -> CommandSettings:
    if not isinstance(settings.simulator, CommandSettings):
        raise TypeError("the built-in design has no command")
    return settings.simulator


def build_command(settings: Settings, to_run: bool = False) -> str | None:
    build = command_settings(settings).build
    build = with_pipes_checked(build) if build and to_run else build
    copy = {"instrumented": str(build_folder(settings))} if settings.discovery else {}
    return build and render.fill_command(build, {"root": str(settings.root), **copy})


def build_folder(settings: Settings) -> Path:
    """`{instrumented}` if knobs are discovered, and otherwise `{root}`."""
    return mirrored(settings.root, settings.discovery.mirror) if settings.discovery else settings.root


def tool_environment() -> dict[str, str]:
    """This process's variables, plus the way to its interpreter and to the tools installed beside it."""
    # Last on the path, so that an interpreter in /usr/bin does not hide the tool versions that the user chose.
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), os.path.dirname(sys.executable)])
    return {**os.environ, "CDG_PYTHON": sys.executable, "PATH": path}


def rerun_script(command: str, environment: Mapping[str, str], folder: Path) -> str:
    """A script that runs a simulation again in the folder that holds the script."""
    variables = {"CDG_PYTHON": sys.executable, **environment}
    moved = f"warning: this folder was {folder}, and the paths in this script are still those of that time; "
    moved += "`cdgtool campaign replay` follows a campaign that has moved"
    lines = [
        "#!/bin/sh",
        "# Runs this simulation again, with the same seed and knob values.",
        'cd "$(dirname "$0")" || exit',
        f'[ . -ef {shlex.quote(str(folder))} ] || printf "%s\\n" {shlex.quote(moved)} >&2',
        f'export PATH="$PATH":{shlex.quote(os.path.dirname(sys.executable))}',
        *(f"export {name}={shlex.quote(value)}" for name, value in variables.items()),
        command,
    ]
    return "\n".join(lines) + "\n"
