"""From a campaign file to the settings that the engine runs: the file is read, and then its knobs are discovered."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from cdgtool.config.load import read_campaign_file
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery.find import discover
from cdgtool.discovery.python.modules import unsearched


def load_campaign(file_or_name: str | Path) -> Settings:
    """Raises `InputError`."""
    file = read_campaign_file(file_or_name)
    if file.sources is None:
        return file.settings()
    found = discover(file.root, file.sources)
    discovery = found.discovery
    if file.sources.python and isinstance(file.simulator, CommandSettings):
        line = file.simulator.command
        commands = {test.name: f"{line} {' '.join(test.args)}".replace("{test}", test.name) for test in file.tests}
        missed = unsearched(file.root, commands or {"": line}, found.originals)
        discovery = replace(discovery, warnings=(*discovery.warnings, *missed))
    return file.settings(discovery, found.knobs)
