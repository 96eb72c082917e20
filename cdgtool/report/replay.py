"""What `campaign replay` prints."""

from __future__ import annotations

import sys

from cdgtool.analysis.failures.comparison import Replay, SuiteReplay
from cdgtool.config.settings import CommandSettings
from cdgtool.report import wording
from cdgtool.report.commands import bare_command
from cdgtool.report.knob_values import source_changes
from cdgtool.report.screen import Screen
from cdgtool.simulators.base import Status
from cdgtool.simulators.invocation import build_command
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Template
from cdgtool.text import counted, percent

_SHOWN = 10


def print_commands(record: CampaignRecord, title: str, template: Template, seed: int) -> None:
    """Show what is about to be run, since it comes from the store and the store may be someone else's."""
    screen, settings = Screen(sys.stderr), record.settings
    commands = {}
    if isinstance(settings.simulator, CommandSettings):
        commands = {"build": build_command(settings), "launcher": settings.run.launcher}
    screen.line((title, "bold"))
    for label, command in {**commands, "command": bare_command(settings, template, seed)}.items():
        for line in (command or "").splitlines():
            screen.line((f"  {label}: ", "dim"), line)
    _print_some(screen, "  knob: ", source_changes(settings, template))


def print_warning(warning: str) -> None:
    Screen(sys.stderr).line(("warning: ", "yellow"), warning)


def print_progress(finished: int, total: int) -> None:
    if 10 * finished // total > 10 * (finished - 1) // total:
        print(f"  {finished:,} of {total:,} run", file=sys.stderr, flush=True)


def print_replay(replay: Replay) -> None:
    screen, then, now = Screen(), replay.simulation, replay.outcome
    if replay.same_outcome:
        screen.line(("Outcome matches: ", "green"), _outcome(now.status, now.error))
    else:
        screen.line(("Outcome differs", "red"))
        screen.line("  then: ", _outcome(then.status, then.error))
        screen.line("  now:  ", _outcome(now.status, now.error))
    if then.status == now.status == Status.PASSED:
        if replay.matches:
            screen.line(("Coverage matches: ", "green"), f"the same {counted(replay.hit, 'event')} hit")
        else:
            screen.line(("Coverage differs: ", "red"), f"{len(replay.lost):,} lost, {len(replay.gained):,} gained")
            _print_some(screen, "  lost    ", replay.lost)
            _print_some(screen, "  gained  ", replay.gained)
    elif now.status != Status.PASSED:
        for line in now.log_tail.splitlines()[-_SHOWN:]:
            screen.line((f"  | {line}", "dim"))
    if now.folder:
        screen.line(f"Folder: {now.folder}")


def print_suite_replay(record: CampaignRecord, replay: SuiteReplay, expected: int | None) -> None:
    """`expected` is the prediction for a seed-free suite."""
    screen, reached = Screen(), replay.covered - len(replay.missing)
    screen.line(f"{replay.runs - len(replay.failures):,} of {counted(replay.runs, 'simulation')} passed")
    failures = [
        f"{name}, seed {seed}: {_outcome(outcome.status, outcome.error)}"
        + f" ({outcome.folder})" * bool(outcome.folder)
        for name, seed, outcome in replay.failures
    ]
    _print_some(screen, "  ", failures)
    if expected == 0:  # hunted tests promise no coverage
        return
    share = f"{reached:,} of the {replay.covered:,} that the campaign covered"
    if expected is not None:
        screen.line(("Observed on fresh seeds: ", "bold"), f"{share} ({percent(reached, replay.covered)})")
        screen.line(("Predicted: ", "bold"), f"{expected:,} ({percent(expected, replay.covered)})")
    else:
        screen.line(("Coverage differs: ", "red") if replay.missing else ("Coverage matches: ", "green"), share)
        _print_some(screen, "  lost  ", [record.names[event] for event in replay.missing])


def _outcome(status: Status, error: str) -> str:
    return wording.OUTCOMES[status] + (f": {error}" if error else "")


def _print_some(screen: Screen, label: str, lines: list[str]) -> None:
    for line in lines[:_SHOWN]:
        screen.line(label, line)
    if lines[_SHOWN:]:
        screen.line(label, f"and {len(lines) - _SHOWN:,} more")
