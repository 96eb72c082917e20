"""What cocotb-coverage's two exports share, so that a bin has one name in both."""

from __future__ import annotations

import re
from collections.abc import Sequence

from coverage_models.coverage import NEVER
from coverage_models.readers.bins import Bins
from coverage_models.readers.naming import Numbering

_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|<[^<>]*+>|[^'"<()\[\]{},]++|.""", re.S)
_ENUM_MEMBER = re.compile(r"<([\w.|]+): [^<>]*>")
_NUMBER = re.compile(r"-?\d[\d.e+-]*")


def add_item(bins: Bins, name: str, hits: Sequence[tuple[str, int]], at_least: int, is_check: bool) -> None:
    """Add a CoverPoint, CoverCross or CoverCheck, given the label and the count of each of its bins."""
    # The XML puts everything under `top`, and does not tell whether the user did.
    prefix = name if name == "top" or name.startswith("top.") else f"top.{name}"
    if is_check and dict(hits).get("FAIL"):
        # A check that has failed is not covered, however often it passes, here or in another run.
        at_least = NEVER
        bins.notices.append(f"the check {prefix} failed, so it is not covered; its FAIL bin is not an event")
    numbering = Numbering()
    for label, count in hits:
        if not (is_check and label == "FAIL"):
            bins.add(f"{prefix}.{numbering(_dotted_label(label))}", count, at_least)


def _dotted_label(label: str) -> str:
    """A tuple's members as separate tokens: `('rd', (0, 5))` is `rd.(0,5)`."""
    if not (label.startswith("(") and label.endswith(")")):
        return label or "''"
    members, depth = [""], 0
    for token in _TOKEN.findall(label[1:-1]):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            members.append("")
        elif len(token) > 2 and token[0] in "'\"":
            members[-1] += token[1:-1]
        else:
            members[-1] += _ENUM_MEMBER.sub(r"\1", token.strip())
    members = list(filter(None, members))
    # Dots between fractions would be unreadable, and such a tuple is a range rather than a cross.
    if all(map(_NUMBER.fullmatch, members)) and not all(member.lstrip("-").isdigit() for member in members):
        return f"({','.join(members)})"
    return ".".join(members) or label
