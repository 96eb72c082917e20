"""The error for anything that a user wrote or supplied."""

from __future__ import annotations

from os import PathLike


class InputError(Exception):
    """Bad input: what is wrong, how to mend it, and where it is."""

    def __init__(
        self, cause: str, fix: str = "", file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, fix, file, line)
        self.cause = cause
        self.fix = fix
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = "".join(f"{part}:" for part in (self.file, self.line) if part is not None)
        message = f"{place} {self.cause}" if place else self.cause
        return f"{message}\n  fix: {self.fix}" if self.fix else message
