"""What constrains the variables of each class: its own blocks, its relatives', and the calls of `randomize()`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Call, Clause, call_of, clauses, linked, path
from cdgtool.discovery.systemverilog.hidden import Stretch
from cdgtool.discovery.systemverilog.places import Excerpt, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Class
from cdgtool.discovery.systemverilog.syntax import Node


class Families:
    def __init__(self, survey: Survey) -> None:
        self._survey, self._symbols = survey, survey.symbols
        classes = self._symbols.classes
        self.clauses: dict[Class, list[Clause]] = {
            one: [
                clause
                for name, written in one.constraints.items()
                if written
                for clause in clauses(written[0], written[1].block, name)
            ]
            for one in classes
        }
        self.calls: list[Call] = []
        seen = set()  # a file may be parsed more than once
        for unit, name in survey.nodes("randomize"):
            call = call_of(unit, name, self._symbols)
            place = call and (
                unit.expanded(name.identifier.location),
                unit.shown(name.identifier),
                syntax.words(call.node),
            )
            if call and place not in seen:
                seen.add(place)
                self.calls.append(call)
        self._random = {name for one in classes for name, field in one.fields.items() if field.is_random}
        self._members = {one: set(filter(None, self._targets(one))) for one in classes}
        self.containers, self.solved_with = cache(self._containers), cache(self._solved_with)
        self.bearing_on, self.unseen = cache(self._bearing_on), cache(self._unseen)
        self.by_name: dict[str, list[tuple[Class, Clause]]] = {}
        for owner, clause in ((owner, clause) for owner, own in self.clauses.items() for clause in own):
            for word in clause.names:
                self.by_name.setdefault(word, []).append((owner, clause))

    def _containers(self, member: Class) -> dict[Class, None]:
        """The classes that may hold an object of this one as a `rand` member, at any depth."""
        found: dict[Class, None] = {}
        inner = set(member.family)
        while holders := [one for one, held in self._members.items() if one not in found and held & inner]:
            found |= {kin: None for holder in holders for kin in (holder, *holder.descendants)}
            inner.update(kin for holder in holders for kin in holder.family)
        return found | {kin: None for holder in found for kin in holder.lineage}

    def _solved_with(self, owner: Class) -> dict[Class, None]:
        """The classes whose constraints may be solved together with this one's."""
        found = owner.family | self.containers(owner)
        while held := {
            kin: None for one in found for member in self._members[one] for kin in member.family if kin not in found
        }:
            found |= held
        return found

    def _bearing_on(self, owner: Class) -> list[Clause]:
        """Every constraint that may be solved together with this class's."""
        classes = self.solved_with(owner)
        inline = (call for call in self.calls if not call.is_scope and (not call.receiver or call.receiver in classes))
        return [
            *(one for kin in classes for one in self.clauses[kin]),
            *(one for call in inline for one in call.clauses),
        ]

    def refuse_outranking(self, owner: Class, names: set[str], higher: Iterable[Class]) -> set[str]:
        """A preference may not prevail over the author's `soft`. Those in the `higher` classes will outrank it.

        Gives the variables that depend on those named.
        """
        around, safe = self.bearing_on(owner), set(higher)
        foreign = owner.lineage[-1].foreign_base
        inherited = {name for one in around for name in self._undeclared(one, owner)} if foreign else set()
        reached = linked(names, around, self._random | inherited | names)
        if reached & inherited:
            raise Unsteerable(f"its base class {foreign} is not among the sources, and may have a `soft` on it")
        for kin in self.solved_with(owner):
            for clause in () if kin in safe else self.clauses[kin]:
                if clause.is_soft and clause.names & reached:
                    place = clause.unit.shown(clause.item.soft).place
                    raise Unsteerable(f"steering it could overrule the `soft` constraint at {place}")
            for stretch in () if kin in safe and kin is not owner else self.unseen(kin):
                if "soft" in stretch.code:
                    raise Unsteerable(f"steering it could overrule a `soft` constraint at {stretch.place()}")
        return reached

    def refuse_seeded(self, owner: Class) -> None:
        for method in ("srandom", "set_randstate"):
            for unit, name in self._survey.nodes(method):
                holder = syntax.owner(name.parent)
                seeded = self._symbols.class_around(name) if holder is None else self._symbols.class_of(holder)
                if seeded and seeded in self.solved_with(owner):
                    place = unit.shown(name.identifier).place
                    raise Unsteerable(f"{place} seeds the object, and the bench may count on its values repeating")

    def _unseen(self, owner: Class) -> list[Stretch]:
        """The text within a class that the parser did not see."""
        first, last = (owner.unit.expanded(token.location) for token in (owner.node.classKeyword, owner.node.endClass))
        return self._survey.hidden.within(first, last) if first and last else []

    def evaluated(self, excerpt: Excerpt, node: Node) -> tuple[str, list[str]]:
        """An expression from a constraint as procedural code, and the tests for the null handles that it would meet."""
        checks = []
        for name in syntax.references(node):
            for step in path(name)[:-1]:
                variable = self._symbols.variable(step)
                shape = self._symbols.shape(variable) if variable else None
                if shape is None or shape.sort == "unknown":
                    raise Unsteerable(f"a weight reads through `{syntax.words(step)}`, whose type is not known")
                is_element = syntax.words(step).endswith("]")
                if shape.sort == "handle" and (is_element or not shape.dimensions):
                    checks.append(f"{syntax.words(step).removeprefix('local::')} == null")
                if shape.sort != "handle":
                    break
        return excerpt.portable(node), checks

    def _targets(self, owner: Class) -> Iterable[Class | None]:
        return (self._symbols.shape(field).target for field in owner.fields.values() if field.is_random)

    def _undeclared(self, clause: Clause, owner: Class) -> set[str]:
        heads = (path(name)[0] for name in clause.references)
        words = (syntax.last_name(head) for head in heads if not self._symbols.variable(head, owner))
        return {word for word in words if not self._symbols.is_constant(word)}
