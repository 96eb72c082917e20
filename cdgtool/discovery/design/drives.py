"""Where an input's values come from in the bench, and which of those places best explains bits that never moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from cdgtool.discovery.design.elaboration import Place

MOST_STEPS = 12  # assignments and calls that are followed back from an input


class Drive(NamedTuple):
    """A `range` has its highest value. A `retry` is a loop that draws again until its `text` holds."""

    kind: Literal["constant", "range", "counter", "retry", "other"]
    place: Place
    value: int = 0
    text: str = ""


class Reason(NamedTuple):
    place: Place
    words: str  # to follow the place


def reason_for(drives: Sequence[Drive], low: int, high: int) -> Reason | None:
    """`low` has the bits that never rose, and `high` those that never fell. An answer says only what its line does."""
    constants = [drive for drive in drives if drive.kind == "constant"]
    ranges = [drive for drive in drives if drive.kind == "range"]
    if ranges and low >> (widest := max(ranges, key=lambda drive: drive.value)).value.bit_length():
        return Reason(widest.place, f"{widest.text or 'draws'} up to {widest.value}")
    if counter := next((drive for drive in drives if drive.kind == "counter"), None):
        return Reason(counter.place, f"feeds it from a counter: {counter.text}")
    if len(constants) < len(drives):
        other = next(drive for drive in drives if drive.kind != "constant")
        return Reason(
            other.place, f"drives it with {other.text}" if other.kind == "other" and other.text else "draws it"
        )
    if unused := [drive for drive in constants if drive.value & low]:
        return Reason(unused[0].place, f"would set it to {unused[0].value}")
    if fitting := [drive for drive in constants if drive.value & high == high]:
        last = max(reversed(fitting), key=lambda drive: drive.value)
        return Reason(last.place, f"sets it to {last.value}")
    return None
