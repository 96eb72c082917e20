"""Calls added to `pre_randomize` and `post_randomize`, whether or not the author wrote those."""

from __future__ import annotations

from dataclasses import dataclass

from cdgtool.discovery.reasons.constraints import Constrained
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.edits import Edit, around, quiet
from cdgtool.discovery.systemverilog.families import PRE, Families
from cdgtool.discovery.systemverilog.hosts import class_host
from cdgtool.discovery.systemverilog.places import Span, Spot, Unsteerable
from cdgtool.discovery.systemverilog.symbols import Class


@dataclass
class Hook:
    """The author's own method."""

    start: Spot  # of its body
    end: Spot
    returns: list[Span]

    def first(self, calls: str) -> list[Edit]:
        """Before the body, and so before the initialisers of its variables too."""
        return around(self.start.offset, self.end.offset, quiet(f"{calls} begin"), "end ")

    def last(self, calls: str) -> list[Edit]:
        """On every way out, when the author's code has set its modes and its handles."""
        early = [edit for span in self.returns for edit in around(*span, f"begin {calls} ", " end")]
        return [*early, Edit(self.end.offset, self.end.offset, quiet(calls))]


def hook_of(owner: Class, name: str, families: Families) -> Hook | None:
    """None if the class has no such method. Raises `Unsteerable` if it has one that cannot be edited."""
    for stretch in families.unseen(owner):
        if name in stretch.code:
            raise Unsteerable(Constrained.HOOK_UNSEEN(name=owner.name, hook=name, place=stretch.place()))
    if name not in owner.methods:
        return None
    refusal = Unsteerable(Constrained.HOOK_NOT_EDITABLE(name=owner.name, hook=name))
    if (written := owner.methods[name]) is None:
        raise refusal
    unit, node = written
    returns = syntax.collect([node], ["ReturnStatement"])["ReturnStatement"] if name == PRE else []
    places = [
        unit.plain(token)
        for token in (node.semi, node.end, *(t for one in returns for t in (one.returnKeyword, one.semi)))
    ]
    spots = [spot for spot in places if spot]
    if len(spots) < len(places) or spots[0].source is not spots[1].source:
        raise refusal
    end = class_host(owner).spot
    if spots[0].branch != spots[1].branch or (spots[0].source is end.source and spots[0].branch != end.branch):
        raise refusal
    spans = [(first.offset, last.offset + 1) for first, last in zip(spots[2::2], spots[3::2], strict=True)]
    return Hook(Spot(spots[0].source, spots[0].offset + 1), spots[1], spans)


def added_hook(owner: Class, name: str, calls: str) -> str:
    """It would hide an inherited one, so it calls that."""
    inherited = "" if owner.node.extendsClause is None else f"super.{name}();"
    return f"function void {name}(); {f'{inherited} {calls}' if name == PRE else f'{calls} {inherited}'} endfunction"
