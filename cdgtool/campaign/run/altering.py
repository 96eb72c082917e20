"""These live in `cdgtool.campaign.replay`."""

from cdgtool.campaign.replay import UNCHANGED, Changes, with_arguments

__all__ = ["UNCHANGED", "Changes", "with_arguments"]
