"""Where an input's values come from in the bench, and which of those places best explains bits that never moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from cdgtool.discovery.design.elaboration import Place

MOST_STEPS = 12  # assignments and calls that are followed back from an input


class Drive(NamedTuple):
    """A `range` has its highest value. A `retry` is a loop that draws again until its `text` holds. A value is `fixed`
    if it comes from a variable, such as an item's field, that is only ever given one constant.
    """

    kind: Literal["constant", "fixed", "range", "counter", "retry", "other"]
    place: Place
    value: int = 0
    text: str = ""


class Reason(NamedTuple):
    place: Place
    words: str  # to follow the place


def of_assignment(found: Sequence[Drive], place: Place, text: str) -> list[Drive]:
    """What was found behind one assignment to an input. Where nothing is sure, the assignment itself is named."""
    if found and all(one.kind == "constant" and one.value == found[0].value and one.place != place for one in found):
        return [found[0]._replace(kind="fixed", text=text)]
    known = [one for one in found if one.kind != "other"]
    return known if found and known == found else [*known, Drive("other", place, text=text)]


def reason_for(drives: Sequence[Drive], low: int, high: int) -> Reason | None:
    """`low` has the bits that never rose, and `high` those that never fell. An answer says only what its line does."""
    constants = [drive for drive in drives if drive.kind in ("constant", "fixed")]
    ranges = [drive for drive in drives if drive.kind == "range"]
    if ranges and low >> (widest := max(ranges, key=lambda drive: drive.value)).value.bit_length():
        return Reason(widest.place, f"{widest.text or 'draws'} up to {widest.value}")
    if low and not low & 1 and (counter := next((drive for drive in drives if drive.kind == "counter"), None)):
        return Reason(counter.place, f"feeds it from a counter: {counter.text}")
    if other := next((drive for drive in drives if drive.kind == "other"), None):
        return Reason(other.place, f"drives it with {other.text}" if other.text else "drives it")
    if varying := [drive for drive in drives if drive not in constants]:
        return Reason(varying[0].place, "makes its values")
    if unused := [drive for drive in constants if drive.value & low]:
        return Reason(unused[0].place, f"would set it to {unused[0].value}")
    if fitting := [drive for drive in constants if drive.value & high == high]:
        last = max(reversed(fitting), key=lambda drive: drive.value)
        return Reason(last.place, f"sets it to {last.value}")
    return None
