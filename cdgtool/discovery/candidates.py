"""What each language's finder gives to discovery."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from cdgtool.discovery.sites import Steering
from cdgtool.templates.knobs import Knob


@dataclass(frozen=True, eq=False)
class Candidate:
    """A site that can be steered, before its knob is named. The fields that `Site` has too mean the same here."""

    name: str  # its scope and variable, joined by dots; discovery makes it legal and unique
    kind: str
    steering: Steering
    path: Path
    line: int
    subject: str = ""
    bounds: tuple[int, int] | None = None
    chance: float | None = None
    options: tuple[str, ...] = ()  # of weights and factors: two or more, without those that the author set to 0
    weights: tuple[float, ...] = ()  # the author's, on any scale; none means equal
    # Of a part: one instance or caller of a site. Its `name` is then only a label, and its options are the site's.
    # The whole site is listed too only if some of its draws belong to no part.
    shared: Candidate | None = None
    left: str = ""  # a reason to give it no knob. It takes a name all the same, so that its namesakes keep theirs
    named_last: bool = False  # for a form that once had no knob, and so must not take the name of one that had


@dataclass(frozen=True)
class Remark:
    """Why a site stays as written, or why a file could not be read."""

    path: Path
    line: int
    reason: str  # an entry of `reasons`, called with its details
    kind: str = ""

    @property
    def code(self) -> str:
        return getattr(self.reason, "code", "other")


class Error(NamedTuple):
    """What a compiler finds wrong."""

    path: Path
    line: int
    code: str
    message: str


class Finder(Protocol):
    """Reads the files when it is made, and writes to none. Paths are absolute, with links resolved."""

    candidates: list[Candidate]  # in the order of the source
    skipped: list[Remark]
    warnings: list[Remark]  # what the user should act on, such as a file that does not parse
    texts: dict[Path, bytes]  # the files read, less any rewrite that they already hold

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]:
        """The files that change, or are added, when these candidates get these knobs, whose options follow theirs."""

    def errors(self, texts: Mapping[Path, bytes]) -> list[Error]:
        """What a compiler finds wrong with these texts in place of the files'. With none, with the originals."""
