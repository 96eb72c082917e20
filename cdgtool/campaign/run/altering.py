"""Moved."""

from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(__import__("cdgtool.campaign.replay", fromlist=[name]), name)
