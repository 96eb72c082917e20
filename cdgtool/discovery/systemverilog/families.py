"""What constrains the variables of each class: its own blocks, its relatives', and the calls of `randomize()`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from cdgtool.discovery.reasons.constraints import Constrained
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Call, Clause, call_of, clauses, code_of, linked, method_uses, path
from cdgtool.discovery.systemverilog.hidden import Stretch
from cdgtool.discovery.systemverilog.places import Excerpt, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Class, Shape
from cdgtool.discovery.systemverilog.syntax import Node
from cdgtool.discovery.systemverilog.values import shape_of

PRE, POST = "pre_randomize", "post_randomize"
_SEEDING = ("srandom", "set_randstate")


def may_be(static: Class | None, owner: Class) -> bool:
    """Whether a handle of that class, or of one that is not known, may refer to an object with the owner's members."""
    return static is None or owner in static.family or static.is_open or owner.is_open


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
        self.uses = method_uses(survey.parser.units, ("randomize", "rand_mode", PRE, POST, *_SEEDING))
        calls: dict[object, Call] = {}  # by place, since a file may be parsed more than once
        for unit, method in self.uses["randomize"]:
            call = call_of(unit, method, self._symbols)
            calls.setdefault(
                (unit.expanded(call.token.location), unit.shown(call.token), syntax.words(call.node)), call
            )
        self.calls = list(calls.values())
        self.by_name: dict[str, list[tuple[Class, Clause]]] = defaultdict(list)
        for owner, clause in ((owner, clause) for owner, own in self.clauses.items() for clause in own):
            for word in clause.names:
                self.by_name[word].append((owner, clause))
        self._random = {name for one in classes for name, field in one.fields.items() if field.is_random}
        self._reached = self._reached_through()
        self._shapes = cache(self._random_shapes)
        self._members = {one: self._targets(one) for one in classes}
        self.containers, self.solved_with = cache(self._containers), cache(self._solved_with)
        self.bearing_on, self.unseen = cache(self._bearing_on), cache(self._unseen)
        self._is_vague = cache(self._may_hold_any)

    def may_hold(self, static: Class | None, owner: Class) -> bool:
        """Whether randomising through a handle of that class may randomise another object, with the owner's members."""
        if static is None or static in self.containers(owner) or self._is_vague(static):
            return True
        return owner.is_open and any(self._members[kin] for kin in static.family)

    def may_meet(self, one: Class, other: Class) -> bool:
        """Whether one call may randomise objects of both classes, or one object that is of both."""
        if may_be(one, other) or other in self.solved_with(one) or self._is_vague(other):
            return True
        return self._is_vague(one) or any(map(self._is_vague, (*self.containers(one), *self.containers(other))))

    def _may_hold_any(self, holder: Class) -> bool:
        """Whether it has, at any depth, a `rand` member that is not shown to be a number or of a known class."""
        found = list(holder.family)
        for one in found:
            if one.is_open or any(shape.is_opaque for _, shape in self._shapes(one)):
                return True
            found += {kin: None for member in self._members[one] for kin in member.family if kin not in found}
        return False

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
            raise Unsteerable(Constrained.BASE_UNKNOWN(name=foreign))
        for kin in self.solved_with(owner):
            for clause in () if kin in safe else self.clauses[kin]:
                if clause.is_soft and clause.names & reached:
                    raise Unsteerable(Constrained.OUTRANKS_SOFT(place=clause.place))
            for stretch in () if kin in safe and kin is not owner else self.unseen(kin):
                if "soft" in stretch.code:
                    raise Unsteerable(Constrained.OUTRANKS_SOFT(place=stretch.place()))
        return reached

    def refuse_outranking_unrelated(self, owner: Class, reached: set[str]) -> None:
        """A preference in a `with` block also outranks the classes that may derive from this one unnoticed."""
        for other, clause in (pair for name in sorted(reached) for pair in self.by_name.get(name, ())):
            if other.is_open and clause.is_soft and self._undeclared(clause, other) & reached:
                raise Unsteerable(Constrained.OUTRANKS_SOFT(place=clause.place))
        names = "|".join(re.escape(one.name) for one in (owner, *owner.descendants))
        if place := self._survey.hidden.find(rf"extends\s+(\w+::)?({names})\b(?s:(?!\bendclass\b).)*\bsoft\b"):
            raise Unsteerable(Constrained.OUTRANKS_SOFT(place=place))

    def refuse_seeded(self, owner: Class) -> None:
        for unit, method in (use for name in _SEEDING for use in self.uses[name]):
            if (seeded := self.receiver(method)) and seeded in self.solved_with(owner):
                raise Unsteerable(Constrained.OBJECT_SEEDED(place=unit.shown(method.getLastToken()).place))

    def receiver(self, method: Node) -> Class | None:
        """The class on which a method is called, if it is known."""
        holder = syntax.owner(method)
        return self._symbols.class_around(method) if holder is None else self._symbols.class_of(holder)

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
                    raise Unsteerable(Constrained.WEIGHT_THROUGH_UNKNOWN(name=syntax.words(step)))
                is_element = syntax.words(step).endswith("]")
                if shape.sort == "handle" and (is_element or not shape.dimensions):
                    checks.append(f"{code_of(step).removeprefix('local::')} == null")
                if shape.sort != "handle":
                    break
        return excerpt.portable(node), checks

    def _random_shapes(self, owner: Class) -> list[tuple[str, Shape]]:
        return [(name, shape_of(self._survey, field)) for name, field in owner.fields.items() if field.is_random]

    def _reached_through(self) -> dict[str, set[str]]:
        """For each name that a constraint puts a dot after, the names that follow."""
        reached: dict[str, set[str]] = defaultdict(set)
        for clause in (one for own in (*self.clauses.values(), *(call.clauses for call in self.calls)) for one in own):
            for steps in map(path, clause.references):
                for at, step in enumerate(steps[:-1]):
                    reached[syntax.last_name(step)].update(map(syntax.last_name, steps[at + 1 :]))
        return reached

    def _targets(self, owner: Class) -> set[Class]:
        """The classes of its `rand` members. For one that is not known, each class with a field that is named in it."""
        targets = set()
        for name, shape in self._shapes(owner):
            if shape.target:
                targets.add(shape.target)
            elif shape.is_opaque and (words := self._reached.get(name)):
                targets.update(one for one in self._symbols.classes if not words.isdisjoint(one.fields))
        return targets

    def _undeclared(self, clause: Clause, owner: Class) -> set[str]:
        heads = (path(name)[0] for name in clause.references)
        words = (syntax.last_name(head) for head in heads if not self._symbols.variable(head, owner))
        return {word for word in words if not self._symbols.is_constant(word)}
