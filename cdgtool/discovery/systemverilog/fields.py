"""Free `rand` fields: those that no constraint names. They are drawn again at the start of `post_randomize`.

A preference would bring such a field into the solver, which costs time and, on some simulators, changes its odds.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Call, Clause
from cdgtool.discovery.systemverilog.families import Families
from cdgtool.discovery.systemverilog.hosts import class_host
from cdgtool.discovery.systemverilog.places import Excerpt, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import Preference
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Class, Shape, Variable
from cdgtool.discovery.systemverilog.syntax import Node


@dataclass
class FreeField:
    """It is drawn again only if its flag is set. With `is_flag_random` the solver sets the flag, so that a call can
    hold it at 0: by a constraint at each of the `calls` that name the field, or by not listing it in its arguments."""

    name: str
    shape: Shape
    candidate: Candidate | None = None
    preference: Preference | None = (
        None  # in its place, for an array that is free but for one set that holds each element
    )
    calls: list[Spot] = field(default_factory=list)
    bound_in: list[Class] = field(default_factory=list)  # the derived classes that constrain it
    is_flag_random: bool = False
    has_mode: bool = False  # whether the bench may turn it off with rand_mode


def constrains(clauses: Iterable[Clause], name: str) -> Clause | None:
    """The first of a class's constraints that names its own field."""
    return next((clause for clause in clauses if any(len(steps) == 1 for steps in clause.values_of(name))), None)


class FreeFields:
    def __init__(self, survey: Survey, families: Families) -> None:
        self._survey, self._families, self._symbols = survey, families, survey.symbols

    def field(self, owner: Class, variable: Variable) -> FreeField:
        if "randc" in variable.qualifiers:
            raise Unsteerable("it is randc, whose order no constraint may bias")
        if "static" in variable.qualifiers:
            raise Unsteerable("it is static, and so shared by all objects")
        shape, name = self._symbols.shape(variable), variable.name
        self._refuse_unseen(owner, name)
        self._refuse_containers(owner, name)
        free = FreeField(name, shape, has_mode=self._has_mode(owner, name))
        for child in owner.descendants:
            if name in child.fields or any(written is None for written in child.constraints.values()):
                raise Unsteerable(f"the class {child.name} declares it again, or has a constraint that was not found")
            if constrains(self._families.clauses[child], name):
                free.bound_in.append(child)
                class_host(child)
        for call in self._families.calls:
            self._note(call, owner, free)
        free.is_flag_random |= bool(
            free.calls or self._survey.hidden.find(r"randomize(?<![:\w]randomize)\s*\(\s*[^\s)]")
        )
        return free

    def _has_mode(self, owner: Class, name: str) -> bool:
        """The mode is read only where it may be set, since Verilator refuses some constraints on a field with one."""
        for _, method in self._survey.nodes("rand_mode"):
            holder = syntax.owner(method.parent)
            target = self._symbols.class_around(method) if holder is None else self._symbols.class_of(holder)
            variable = None if holder is None else self._symbols.variable(holder)
            is_other_field = (
                variable and self._symbols.shape(variable).sort in ("bits", "enum") and variable.name != name
            )
            if target in owner.family if target else not is_other_field:
                return True
        return bool(self._survey.hidden.find("rand_mode"))

    def _note(self, call: Call, owner: Class, free: FreeField) -> None:
        if call.is_scope:
            return
        free.is_flag_random |= bool(call.arguments) and call.reaches(owner)
        ways = [steps for clause in call.clauses for steps in clause.values_of(free.name)]
        ways = [steps for steps in ways if self._may_be_solved(call, steps, owner)]
        if not ways:
            return
        place = call.unit.shown(call.name.identifier).place
        is_direct = all(len(steps) == 1 or not self._is_member(call, steps[0]) for steps in ways)
        if not (is_direct and call.receiver and owner in call.receiver.lineage) or call.is_restricted:
            raise Unsteerable(f"{place} may constrain it, through a handle whose class is not sure to be {owner.name}")
        assert call.block is not None
        first = call.block.items[0].getFirstToken()
        spot = first_item(call)
        if spot is None or self._survey.is_quoted(call.unit, first):
            raise Unsteerable(f"{place} constrains it in a macro that cannot be edited")
        free.calls.append(spot)

    def _may_be_solved(self, call: Call, steps: list[Node], owner: Class) -> bool:
        """Whether a name in a `with` block may be this class's field, in an object that the call randomises."""
        if len(steps) == 1:
            return call.reaches(owner) and not syntax.words(steps[0]).startswith("local::")
        holder = self._symbols.class_of(steps[-2], call.receiver)
        is_inside = call.reaches(owner) or any(map(call.reaches, self._families.containers(owner)))
        return is_inside and (holder is None or owner in holder.family)

    def _is_member(self, call: Call, head: Node) -> bool:
        variable = call.variable(head, self._symbols)
        return bool(
            variable and variable.is_random and call.receiver and call.receiver.field(variable.name) is variable
        )

    def _refuse_containers(self, owner: Class, name: str) -> None:
        holders = self._families.containers(owner)
        for holder in holders:
            if "post_randomize" in holder.methods:
                raise Unsteerable(f"the post_randomize of {holder.name}, which holds this object, may read it first")
        for other, clause in self._families.by_name.get(name, []):
            is_stranger = bool(other.lineage[-1].foreign_base) and other not in owner.family
            for steps in clause.values_of(name):
                head = self._symbols.variable(steps[0])
                if len(steps) == 1:
                    may_be = is_stranger and head is None
                else:
                    target = self._symbols.class_of(steps[-2])
                    is_struct = bool(head and len(steps) == 2 and self._symbols.shape(head).sort == "struct")
                    may_be = (not head or head.is_random) and not is_struct and (not target or owner in target.family)
                if may_be:
                    place = clause.unit.shown(clause.item.getFirstToken()).place
                    raise Unsteerable(f"another class may constrain it, at {place}")

    def _refuse_unseen(self, owner: Class, name: str) -> None:
        hidden, kin = self._survey.hidden, [owner, *owner.descendants]
        if place := hidden.constrained.get(name):
            raise Unsteerable(f"it may be constrained at {place}")
        if any(written is None for written in owner.constraints.values()):
            raise Unsteerable("the class has an extern constraint whose body is not among the sources")
        names = "|".join(one.name for one in kin)
        if place := hidden.find(rf"extends\s+(\w+::)?({names})\b(?s:(?!\bendclass\b).)*\bpost_randomize\b"):
            raise Unsteerable(f"a derived class has a post_randomize at {place}")
        for stretch in (one for member in kin for one in self._families.unseen(member) if one in hidden.macros):
            raise Unsteerable(f"it may be constrained at {stretch.place()}")


def first_item(call: Call) -> Spot | None:
    """The place before the first constraint of a `with` block, if it is written outside any macro's body."""
    assert call.block is not None
    for anchor in (call.block.openBrace, *syntax.tokens(call.block)[1:-1]):
        spot = call.unit.spelled(anchor)
        if spot and not spot.macro and call.unit.library.is_own(spot.source.path):
            excerpt = Excerpt(call.unit, call.block, anchor)
            if anchor is call.block.openBrace or anchor == call.block.openBrace:
                return Spot(spot.source, spot.offset + 1)
            span = excerpt.span(call.block.items[0].getFirstToken())
            return span and Spot(spot.source, span[0])
    return None
