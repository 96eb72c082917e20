"""Why simulations may have drawn from no discovered site."""

from __future__ import annotations

from cdgtool.config.settings import Settings
from cdgtool.simulators.invocation import command_settings

MOST_WARNINGS = 5


def discovery_warnings(settings: Settings) -> list[str]:
    warnings = settings.discovery.warnings if settings.discovery else ()
    rest = len(warnings) - MOST_WARNINGS
    return [*warnings[:MOST_WARNINGS], *[f"and {rest:,} more: see `cdgtool knobs find`"] * (rest > 0)]


def nothing_drawn(settings: Settings) -> str:
    return f"no simulation drew from a discovered site, so no knob has any effect: {'; or '.join(fixes(settings))}"


def fixes(settings: Settings) -> list[str]:
    """The likeliest first."""
    simulator = command_settings(settings)
    command, build, found = simulator.command, simulator.build or "", []
    if "{instrumented}" not in command:
        where = "in place of {root}" if "{root}" in command else "to name what the build made there"
        found.append(f"the command runs the original bench: use {{instrumented}} in `simulator.command` {where}")
    if "{root}" in build:
        found.append("the build reads the original source: use {instrumented} in `simulator.build` in place of {root}")
    if not build and settings.discovery and settings.discovery.sources.systemverilog:
        found.append("nothing compiles the instrumented copy: add `simulator.build`, which runs in {instrumented}")
    if "{plusargs}" not in command:
        found.append("if the command changes folder, the knobs do not follow: give {plusargs} to the simulator")
    if build:
        found.append(
            "the build names sources by absolute path, or found an old binary up to date: use relative paths, "
            "and remove old build products from the bench's folder"
        )
    return [*found, "this test reaches no site: name the stimulus that it runs under `discover`"]
