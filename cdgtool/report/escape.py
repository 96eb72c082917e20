"""These live in `cdgtool.text`."""

from cdgtool.text import csv_cell, plain_lines, terminal_text

__all__ = ["csv_cell", "plain_lines", "terminal_text"]
