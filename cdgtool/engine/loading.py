"""From a campaign file to the settings that the engine runs: the file is read, and then its knobs are discovered."""

from __future__ import annotations

from pathlib import Path

from cdgtool.config.load import read_campaign_file
from cdgtool.config.settings import Settings
from cdgtool.discovery.find import discover


def load_campaign(file_or_name: str | Path) -> Settings:
    """Raises `InputError`."""
    file = read_campaign_file(file_or_name)
    if file.sources is None:
        return file.settings()
    found = discover(file.root, file.sources)
    return file.settings(found.discovery, found.knobs)
