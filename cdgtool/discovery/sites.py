"""What discovery is asked, and what it finds. Stores hold these as JSON: a new field needs a default."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Steering = Literal["weights", "factors", "tilt", "bias", "chance"]


@dataclass(frozen=True)
class Sources:
    """The campaign file's `discover` block. Paths and globs start at the campaign file's folder."""

    systemverilog: tuple[str, ...] = ()
    python: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    define: dict[str, str] = field(default_factory=dict)
    leave: tuple[str, ...] = ()
    top: str | None = None  # the module that the build elaborates
    parameters: dict[str, str] = field(default_factory=dict)  # of the top, each as SystemVerilog text
    relaxed: bool = False  # for the what-if copy, whose limits can be relaxed


@dataclass(frozen=True)
class Site:
    """A place where a random value is drawn, and that has a knob of the same name."""

    name: str
    kind: str  # the construct, such as `dist` or `$urandom_range`
    steering: Steering
    file: str
    line: int
    subject: str = ""  # what is drawn, in the source's words
    bounds: tuple[int, int] | None = None  # of a range, where the source states them
    chance: float | None = None  # of a comparison as written, where the source states it
    shared: str = ""  # of the knob of one instance or caller: the name that sets them all


@dataclass(frozen=True)
class Skipped:
    """A site that stays as written, or a file that could not be read."""

    file: str
    line: int
    reason: str
    kind: str = ""
    code: str = ""  # of the reason, in the catalogue `reasons`


@dataclass(frozen=True)
class Discovery:
    """A campaign's discovered knobs. With no `mirror`, the sources themselves are taken to hold `knobs patch`."""

    sources: Sources
    sites: tuple[Site, ...] = ()
    digest: str = ""  # of the source files
    warnings: tuple[str, ...] = ()
    mirror: Path | None = None

    def names(self) -> frozenset[str]:
        return frozenset(site.name for site in self.sites)

    def parts(self) -> dict[str, list[str]]:
        """For each name that sets several instances or callers, their knobs."""
        parts: dict[str, list[str]] = {}
        for site in self.sites:
            if site.shared:
                parts.setdefault(site.shared, []).append(site.name)
        return parts
