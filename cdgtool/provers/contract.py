"""What the prover is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cdgtool.source.compilation import Compilation


@dataclass(frozen=True)
class Request:
    compilation: Compilation  # of the whole bench, as its build compiles it
    instances: tuple[str, ...]  # the design: paths such as `tb.dut`, or the top module's name alone
    holes: Sequence[str]
    hit: Sequence[str]  # every event that a simulation hit; their toggles show which inputs never moved
    folder: Path  # traces are written here
    missed: Sequence[str] = ()  # other events that no simulation hit: they need no verdict, but show inputs too
    sometimes: Collection[str] = ()  # the events that only some of the simulations hit
    python: tuple[Path, ...] = ()  # a cocotb bench's files, which may write into the design by name
    command: str = ""  # of a simulation, which may ask for random initial values
    time_limit: float = 240.0
    jobs: int = 1
    stopped: Callable[[], bool] = lambda: False


@dataclass(frozen=True)
class Held:
    """The bits of one input of the design that the bench never moved."""

    port: str  # its path, such as `tb.dut.divisor`
    low: tuple[str, ...] = ()  # the bits that never rose, as toggle points name them: `divisor[16]`
    high: tuple[str, ...] = ()  # those that rose and never fell
    whole: bool = False  # whether these are all of its bits
    reset: bool = False  # the high bits were low at first, for as long as the proof liked
    tied: bool = False  # the bench's source ties them, so no toggle count was needed


@dataclass(frozen=True)
class Constant:
    """What keeps a hole from being hit: a net that never changes, or a condition that parameters settle."""

    kind: Literal["net", "parameter"]
    name: str  # a net's path, or the parameters' names with their values; "" if the source shows none
    file: str
    line: int


@dataclass(frozen=True)
class Needed:
    """An input's value that a hole cannot do without. It moved, but no register showed that it had this value."""

    port: str
    value: int


@dataclass(frozen=True)
class Finding:
    """One verdict, for all the events that have the same evidence."""

    events: tuple[str, ...]
    verdict: Literal["unreachable", "blocked", "reachable", "unknown"]
    reason: str  # the method of a proof, or why there is no verdict
    constant: Constant | None = None  # unreachable: the cause, where there is a single one
    held: tuple[Held, ...] = ()  # blocked: the fewest inputs that the proof needs held
    trace: Path | None = None  # reachable: the design's inputs, as a VCD
    moves_held: bool = False  # reachable: the trace may move inputs that the bench never did
    needs: Needed | None = None  # reachable: a hint at what the bench leaves out


@dataclass(frozen=True)
class Basis:
    """What every proof of this run rests on. It comes before the first finding."""

    digest: str  # of the design's sources, parameters and defines
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class Progress:
    stage: str
    settled: int
    total: int


@dataclass(frozen=True)
class Withdrawal:
    """An event that a simulation hit was "proved": every `unreachable` and `blocked` of this run is void."""

    message: str


Result = Basis | Finding | Progress | Withdrawal
