"""Free `rand` fields: those that no constraint names. They are drawn again at the start of `post_randomize`.

A preference would bring such a field into the solver, which costs time and, on some simulators, changes its odds.

Drawing again ignores every constraint, so a field is free only where that is shown. Each use of its name in a
constraint, or in a `post_randomize` that may run first, counts against it unless it is shown to mean another
declaration, or an object that the same call cannot randomise. A handle, a base class or a member whose class is not
known may be anything.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.reasons.constraints import Free, Typed
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Call, Clause, path
from cdgtool.discovery.systemverilog.families import POST, PRE, Families, may_be
from cdgtool.discovery.systemverilog.hosts import class_host
from cdgtool.discovery.systemverilog.places import Excerpt, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import Preference
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Class, Shape, Variable
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import shape_of

# UVM's methods that read every field of an object.
_READS_ALL = re.compile(r"copy|clone|compare|s?print|record|convert2string|pack(_\w+)?")
_ALL = "*"


@dataclass
class FreeField:
    """It is drawn again only if its flag is set. With `is_flag_random` the solver sets the flag, so that a call can
    hold it at 0: by a constraint at each of the `calls` that name the field, or by not listing it in its arguments."""

    text: str
    shape: Shape
    candidate: Candidate | None = None
    preference: Preference | None = None  # in its place, for an array that is free but for one set on each element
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
        self._names_in = cache(lambda node: [step for name in syntax.references(node) for step in path(name)])
        self._reads, self._called = cache(self._read_by), cache(self._called_in)

    def field(self, owner: Class, variable: Variable) -> FreeField:
        """Raises `Unsteerable` unless only its own class's constraints, which the caller has read, may bind it."""
        if "randc" in variable.qualifiers:
            raise Unsteerable(Typed.RANDC())
        if "static" in variable.qualifiers:
            raise Unsteerable(Typed.STATIC_FIELD())
        self._refuse_unseen(owner, variable.name)
        self._refuse_early_readers(owner, variable)
        self._refuse_other_classes(owner, variable)
        free = FreeField(variable.text, shape_of(self._survey, variable))
        for child in owner.descendants:
            if variable.name in child.fields or None in child.constraints.values():
                raise Unsteerable(Free.DECLARED_AGAIN(name=child.name))
            if constrains(self._families.clauses[child], variable.name):
                free.bound_in.append(child)
                class_host(child)
        for call in self._families.calls:
            self._note_call(call, owner, variable, free)
        self._note_modes(owner, variable, free)
        receivers = (call.receiver for call in self._families.calls if call.arguments and not call.is_scope)
        is_listed = any(may_be(one, owner) or self._families.may_hold(one, owner) for one in receivers)
        if is_listed or self._survey.hidden.find(r"randomize(?<![:\w]randomize)\s*\(\s*[^\s)]"):
            # Verilator turns off the modes of the variables that are not listed, and then runs pre_randomize.
            free.is_flag_random = free.has_mode = True
        free.is_flag_random |= bool(free.calls) or self._calls_hooks(owner)
        return free

    def _may_mean(self, step: Node, variable: Variable, call: Call | None = None) -> bool:
        """Whether one step of a name, which is spelled like the field, is not shown to be something else."""
        if call and not call.is_sure_of(step):
            return True
        receiver = call.receiver if call else None
        if found := self._symbols.variable(step, receiver):
            return found.declarator is variable.declarator
        if not (holders := path(step)[:-1]):
            around = self._symbols.class_around(step)
            return kind(step) == "ScopedName" or bool(around and around.is_open)
        shapes = [self._symbols.shape(one) for holder in holders if (one := self._symbols.variable(holder, receiver))]
        return not any(shape.sort != "handle" and not shape.is_opaque for shape in shapes)

    def _note_call(self, call: Call, owner: Class, variable: Variable, free: FreeField) -> None:
        if call.is_scope:
            shapes = (one and shape_of(self._survey, one) for one in map(self._symbols.variable, call.arguments))
            is_it, holds_it = False, any(not one or one.sort == "handle" or one.is_opaque for one in shapes)
        else:
            is_it, holds_it = may_be(call.receiver, owner), self._families.may_hold(call.receiver, owner)
        ways = [steps for clause in call.clauses for steps in clause.values_of(variable.name)]
        ways = [steps for steps in ways if self._may_mean(steps[-1], variable, call)]
        if call.is_scope:  # no hook runs for a field that is itself an argument
            drawn = {syntax.words(one) for one in call.arguments}
            ways = [steps for steps in ways if syntax.words(steps[-1]) not in drawn]
        if not ways or not (is_it or holds_it):
            return
        is_own = not holds_it or all(self._is_receivers(call, steps) for steps in ways)
        if not (is_own and call.receiver and owner in call.receiver.lineage) or call.is_restricted:
            raise Unsteerable(Free.CONSTRAINED_BY_CALL(place=call.place, name=owner.name))
        spot = first_item(call)
        if spot is None or self._survey.is_quoted(call.unit, call.clauses[0].item.getFirstToken()):
            raise Unsteerable(Free.CONSTRAINED_IN_MACRO(place=call.place))
        free.calls.append(spot)

    def _is_receivers(self, call: Call, steps: list[Node]) -> bool:
        """Whether a name is of a field of the very object on which `randomize()` is called."""
        if len(steps) == 1:
            return not syntax.words(steps[0]).startswith("local::")
        is_member = call.receiver and call.receiver.field(call.handle)
        return len(steps) == 2 and syntax.words(steps[0]) == call.handle and not is_member

    def _note_modes(self, owner: Class, variable: Variable, free: FreeField) -> None:
        """The mode is read only where it may be set, since Verilator refuses some constraints on a field with one."""
        for unit, method in self._families.uses["rand_mode"]:
            holder, target = syntax.owner(method), self._families.receiver(method)
            named = None if holder is None else self._symbols.variable(holder)
            if holder is not None and syntax.last_name(holder) == variable.name and self._may_mean(holder, variable):
                if free.shape.dimensions and syntax.words(holder).endswith("]"):
                    raise Unsteerable(Free.ELEMENT_MODE(place=unit.shown(method.getLastToken()).place))
                free.has_mode = True
            elif not named or (shape := self._symbols.shape(named)).sort == "handle" or shape.is_opaque:
                free.has_mode |= may_be(target, owner)
                # A simulator may call the hooks of a member that is turned off. Its flag is then not drawn.
                is_member = bool(named and named.is_random) and may_be(target, owner)
                free.is_flag_random |= is_member or bool(target and self._families.may_hold(target, owner))
        free.has_mode |= bool(self._survey.hidden.find("rand_mode"))

    def _calls_hooks(self, owner: Class) -> bool:
        """Whether the bench calls them itself, where no value may change."""
        for name in (PRE, POST):
            for _, method in self._families.uses[name]:
                caller = syntax.enclosing(method, *syntax.SUBROUTINES)
                is_chained = caller is not None and syntax.last_name(caller.prototype.name) == name
                is_upward = is_chained and syntax.words(method).startswith("super.")
                if not is_upward and may_be(self._families.receiver(method), owner):
                    return True
        return False

    def _refuse_other_classes(self, owner: Class, variable: Variable) -> None:
        """Constraints through a handle count even if it is not `rand`: it may be another way to the same object."""
        for other, clause in self._families.by_name.get(variable.name, []):
            for steps in clause.values_of(variable.name):
                is_read_by_caller = len(steps) == 1 and other in owner.family
                if is_read_by_caller or not self._may_mean(steps[-1], variable):
                    continue
                if self._families.may_meet(other, owner):
                    raise Unsteerable(Free.CONSTRAINED_BY_CLASS(place=clause.place))
        for clause in self._families.bearing_on(owner):
            for function in self._called(clause):
                if any(self._may_mean(step, variable) for step, _ in self._reads(function).get(variable.name, ())):
                    raise Unsteerable(Free.READ_BY_CONSTRAINT(place=clause.place))

    def _refuse_early_readers(self, owner: Class, variable: Variable) -> None:
        """The order of the `post_randomize` of the objects in one call is not defined."""
        for holder in self._families.containers(owner):
            if POST in holder.methods:
                raise Unsteerable(Free.READ_BY_HOLDER(name=holder.name))
        for other in self._symbols.classes:
            if not (written := other.methods.get(POST)):
                continue
            reads = self._reads(written[1])
            steps = (step for step, is_own in reads.get(variable.name, ()) if not (is_own and other in owner.family))
            is_read = any(self._may_mean(step, variable) for step in steps)
            is_read |= any(may_be(self._symbols.class_of(handle), owner) for handle, _ in reads.get(_ALL, ()))
            if is_read and self._families.may_meet(other, owner):
                is_holder = not other.is_open and self._families.may_hold(other, owner)
                raise Unsteerable((Free.READ_BY_HOLDER if is_holder else Free.READ_BY_PEER)(name=other.name))

    def _read_by(self, function: Node) -> dict[str, list[tuple[Node, bool]]]:
        """Each name in a function and in all that it may call, with whether it is sure to be on the first one's object.

        Under `_ALL` are the `rand` handles whose whole object is read.
        """
        reads: dict[str, list[tuple[Node, bool]]] = {}
        pending = {(function, True): None}
        for body, is_own in (queue := list(pending)):
            for step in self._names_in(body):
                is_same = is_own and len(path(step)) == 1
                reads.setdefault(syntax.last_name(step), []).append((step, is_same))
                called = [(one, is_same) for one in self._functions(step) if (one, is_same) not in pending]
                pending |= dict.fromkeys(called)
                queue += called
                if _is_read_whole(step) and (handle := self._symbols.variable(step)) and handle.is_random:
                    shape = self._symbols.shape(handle)
                    reads.setdefault(_ALL, []).extend([(step, False)] if shape.target or shape.is_opaque else [])
        return reads

    def _called_in(self, clause: Clause) -> list[Node]:
        return [function for name in clause.references for function in self._functions(name)]

    def _functions(self, step: Node) -> list[Node]:
        """Those that a name may call."""
        functions = self._symbols.functions.get(syntax.last_name(step), [])
        if not functions or kind(step.parent) == "FunctionPrototype" or self._symbols.variable(step):
            return []
        holder = syntax.owner(step)
        static = None if holder is None and kind(step) == "ScopedName" else self._families.receiver(step)
        if static is None:
            return functions
        is_upward = holder is not None and kind(holder) == "SuperHandle"
        kin = static.lineage[1:] if is_upward else static.family
        methods = [one for one in functions if self._symbols.class_around(one) in kin]
        return methods if methods or is_upward else functions

    def _refuse_unseen(self, owner: Class, name: str) -> None:
        hidden, kin = self._survey.hidden, [owner, *owner.descendants]
        if place := hidden.constrained.get(name):
            raise Unsteerable(Free.CONSTRAINED_UNSEEN(place=place))
        if None in owner.constraints.values():
            raise Unsteerable(Free.EXTERN_CONSTRAINT())
        derived, held = ("|".join(re.escape(one.name) for one in group) for group in (kin, owner.family))
        relation = rf"extends\s+(\w+::)?({derived})\b|rand\s+(\w+\s+)?(\w+::)?({held})\b"
        if place := hidden.find(rf"({relation})(?s:(?!\bendclass\b).)*\b{POST}\b"):
            raise Unsteerable(Free.READ_UNSEEN(place=place))
        for stretch in (one for member in kin for one in self._families.unseen(member) if one in hidden.macros):
            raise Unsteerable(Free.CONSTRAINED_UNSEEN(place=stretch.place()))


def _is_read_whole(handle: Node) -> bool:
    """Whether the object is copied, streamed, given to a constructor, or to one of UVM's methods for all fields."""
    user = handle.parent
    if syntax.owner(user) is handle:
        return bool(_READS_ALL.fullmatch(syntax.last_name(user)))
    taker = syntax.enclosing(handle, "InvocationExpression", "NewClassExpression")
    if taker is not None and kind(user) == "SimpleSequenceExpr":
        return kind(taker) == "NewClassExpression" or bool(_READS_ALL.fullmatch(syntax.last_name(taker.left)))
    return kind(user) in ("CopyClassExpression", "StreamExpression")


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
