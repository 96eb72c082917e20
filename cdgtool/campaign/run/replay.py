"""Moved."""

from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(__import__("cdgtool.cli.campaign_replay", fromlist=[name]), name)
