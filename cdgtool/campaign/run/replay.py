"""These live in `cdgtool.cli.campaign_replay`."""

from cdgtool.cli.campaign_replay import check_export, check_simulation

__all__ = ["check_export", "check_simulation"]
