"""The simulator that a campaign's settings name."""

from __future__ import annotations

from pathlib import Path

from cdgtool.config.settings import BuiltinSettings, Settings
from cdgtool.simulators.base import Simulator
from cdgtool.simulators.command import CommandSimulator


def make_simulator(settings: Settings, folder: Path) -> Simulator:
    """Run folders go under `folder/runs`, and replace any of the same number."""
    if isinstance(settings.simulator, BuiltinSettings):
        from cdgtool.simulators.northstar import NorthStar  # numba takes a second to load

        return NorthStar(settings.simulator.model)
    return CommandSimulator(settings, folder)
