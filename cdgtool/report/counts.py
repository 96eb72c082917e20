"""These live in `cdgtool.text`."""

from cdgtool.text import counted, percent

__all__ = ["counted", "percent"]
