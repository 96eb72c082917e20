"""The sites of each class, the members that steer them, and the calls of those in its `randomize()` hooks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdgtool.discovery.reasons.constraints import Constrained
from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Clause, path
from cdgtool.discovery.systemverilog.constraints import ConstraintSites, Setting, set_values
from cdgtool.discovery.systemverilog.copies import Copy
from cdgtool.discovery.systemverilog.edits import Edit, around, quiet
from cdgtool.discovery.systemverilog.families import POST, PRE, Families
from cdgtool.discovery.systemverilog.fields import FreeField, FreeFields, constrains
from cdgtool.discovery.systemverilog.hosts import Rewrite, class_host
from cdgtool.discovery.systemverilog.places import Excerpt, Span, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import Preference, PreferenceCode
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Class, Variable
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import free_candidate, redraw, shape_of


class ClassSites(Setting):
    is_class = has_variables = True

    def __init__(self, survey: Survey, families: Families, fields: FreeFields, owner: Class) -> None:
        self.name, self.owner, self._survey, self._families = owner.name, owner, survey, families
        self._depth = len(owner.lineage)  # in its members' names, which must differ from its ancestors'
        self._expanded: dict[Node, Copy] = {}  # each constraint block that a macro writes and that must be edited
        self._fields = fields
        self._elements: dict[Clause, FreeField] = {}  # the arrays that one `foreach` alone constrains
        own, inherited = families.clauses[owner], self.inherited()
        sites = ConstraintSites(survey, self, own)
        self.free: list[FreeField] = []
        visible = {name: field for one in owner.lineage[::-1] for name, field in one.fields.items()}
        for name, variable in visible.items():
            if not variable.is_random or (shape := shape_of(survey, variable)).sort == "handle":
                continue
            clause = constrains(own, name)
            # A token means something only to the unit that parsed it, and an inherited field's is another's.
            if name in owner.fields:
                spot = owner.unit.shown(variable.declarator.name)
            elif clause and not constrains(inherited, name):
                spot = clause.unit.shown(clause.item.getFirstToken())
            else:
                continue
            if clause:
                sites.add_variable(spot, variable.text, variable, "rand")
                continue
            with survey.attempt(spot, "rand"):
                self._admit_class(PRE, POST)
                self._refuse_conditional(owner.unit.expanded(variable.declarator.name.location))
                candidate = free_candidate(survey, spot, f"{owner.name}.{name}", "rand", name, shape)
                self.free.append(replace(fields.field(owner, variable), candidate=candidate))
        self.preferences = [preference for preference in sites.preferences if preference.clause not in self._elements]
        self.free += [
            replace(self._elements[one.clause], preference=one)
            for one in sites.preferences
            if one.clause in self._elements
        ]

    def variable(self, name: Node) -> Variable | None:
        return self._survey.symbols.variable(name)

    def is_random(self, name: Node) -> bool:
        head = path(name)[0]
        if variable := self.variable(head):
            return variable.is_random
        is_plain = kind(head) != "ScopedName" and not self._survey.symbols.is_constant(syntax.last_name(head))
        return is_plain and bool(self.owner.lineage[-1].foreign_base)

    def inherited(self) -> Sequence[Clause]:
        return [clause for one in self.owner.lineage[1:] for clause in self._families.clauses[one]]

    def is_entangled(self, names: set[str], own: Sequence[Clause]) -> bool:
        return any(one.names & names and one not in own for one in self._families.bearing_on(self.owner))

    def evaluated(self, excerpt: Excerpt, node: Node) -> tuple[str, list[str]]:
        return self._families.evaluated(excerpt, node)

    def admit(self, names: set[str], clause: Clause | None) -> Spot:
        self._admit_class(PRE)
        reached = self._families.refuse_outranking(self.owner, names, [self.owner, *self.owner.descendants])
        place = self._place(reached, clause.names if clause else names)
        for variable in filter(None, map(self.owner.fields.get, names)):
            self._refuse_conditional(self.owner.unit.expanded(variable.declarator.name.location))
        if clause is None:
            return place
        first = clause.item.getFirstToken()
        self._refuse_conditional(clause.unit.expanded(first.location))
        for child in self._overriders(clause.block):
            class_host(child)
        if kind(clause.expression) == "ExpressionOrDist":
            block = syntax.enclosing(clause.item, "ConstraintDeclaration")
            if block is not None and clause.unit.shown(clause.expression.distribution.dist).macro:
                self._expanded.setdefault(block, Copy.in_place(clause.unit, block, clause.item))
            elif self._survey.is_quoted(clause.unit, first):
                raise Unsteerable(Reading.MACRO_QUOTES())
            else:
                Excerpt(clause.unit, clause.item, clause.expression.distribution.dist).required(clause.item)
        return place

    def draws_again(self, clause: Clause) -> bool:
        node, loop = clause.expression, clause.loops[0]
        if kind(node) not in ("InsideExpression", "ExpressionOrDist") or clause.guards or clause.is_soft:
            return False
        variable = self.owner.fields.get(syntax.last_name(node.expr))
        if variable is None or len(clause.loops) > 1:
            return False
        shape, symbols = self._survey.symbols.shape(variable), self._survey.symbols
        others = (one for one in self._families.clauses[self.owner] if one is not clause)
        names = (name for name in syntax.references(node) if node.expr not in (name, *syntax.ancestors(name)))
        if (
            syntax.words(loop.loopList) != f"({syntax.words(node.expr)})"
            or len(path(node.expr)) > 1
            or (shape.sort, shape.dimensions) != ("bits", 1)
            or not 0 < (shape.width or 0) <= 64
            or any(any(one.values_of(variable.name)) for one in others)
            or any(self.is_random(name) for name in names)
            or any(kind(one) != "ValueRangeExpression" and symbols.value(one) is None for one in set_values(node))
        ):
            return False
        try:
            self._admit_class(PRE, POST)
            self._refuse_conditional(clause.unit.expanded(clause.item.getFirstToken().location))
            free = self._fields.field(self.owner, variable)
            free.bound_in += self._overriders(clause.block)
            for child in free.bound_in:
                class_host(child)
        except Unsteerable:
            return False
        self._elements[clause] = free
        return True

    def members(self, out: Rewrite) -> dict[str, str]:
        """Adds the class's own members. Gives, for each hook, the call that it and its descendants' must make."""
        preferences = [preference for preference in self.preferences if preference.candidates(out)]
        free = [
            one
            for one in self.free
            if one.candidate in out.chosen or (one.preference and one.preference.candidates(out))
        ]
        if not preferences and not free:
            return {}
        host, early, late, before, after = class_host(self.owner), [], [], [], []
        for index, preference in enumerate(preferences):
            tag = f"{self._depth}_{index}"
            late += self._checks(preference, tag, out)
            code = PreferenceCode(preference, tag, host, out)
            early.append(code.variables())
            assert preference.place
            out.insert(preference.place, quiet(f"constraint cdg_prefer{tag} {{ {code.constraints()} }}"), -(1 << 49))
            # Turned off and not just empty, since any `soft` makes Verilator sample in another way.
            before.append(f"{code.draw()} cdg_prefer{tag}.constraint_mode({code.on});")
            self._give_way(code, out)
        for index, one in enumerate(free, len(preferences)):
            tag = f"{self._depth}_{index}"
            if one.preference and one.preference.clause:
                is_off = f"{one.preference.clause.block_text}.constraint_mode() == 0"
                one.preference.checks = list(dict.fromkeys([is_off, *one.preference.checks]))
                code = PreferenceCode(one.preference, tag, host, out)
                early.append(code.variables())
                before.append(code.switch())
                steered, change = code.on, f"foreach ({one.preference.subject}) {code.assignment()}"
            elif one.candidate:
                steered, change = out.value(host, one.candidate), redraw(out, host, one.candidate, one.text, one.shape)
            flag = f"cdg_redraw{tag}"
            early += self._flag(one, flag, steered, before, out)
            # The mode is read last, since a holder's pre_randomize may run after this one's.
            is_active = f"if ({one.text}.rand_mode() != 0) " if one.has_mode else ""
            after.append(f"if ({flag} != 0) {is_active}{change} {flag} = 0;")
        for copy in {copy.span: copy for copy in self._expanded.values()}.values():
            out.edits[copy.source] += copy.replacement()
        calls = {PRE: (f"cdg_before{self._depth}", before), POST: (f"cdg_after{self._depth}", after)}
        late += [f"function void {name}(); {' '.join(body)} endfunction" for name, body in calls.values() if body]
        out.insert(self._start(), quiet(" ".join(early)), -(1 << 50))
        out.insert(host.spot, quiet(" ".join(late)))
        return {hook: f"{name}();" for hook, (name, body) in calls.items() if body}

    def _checks(self, preference: Preference, tag: str, out: Rewrite) -> list[str]:
        """No preference is drawn for a constraint that is turned off, or that the object's class overrides."""
        if preference.clause is None:
            return []
        checks = [f"{preference.clause.block_text}.constraint_mode() == 0"]
        members = self._answered(f"cdg_overridden{tag}", self._overriders(preference.clause.block), checks, out)
        preference.checks = list(dict.fromkeys([*checks, *preference.checks]))
        return members

    def _flag(self, one: FreeField, flag: str, steered: str, before: list[str], out: Rewrite) -> list[str]:
        checks: list[str] = []
        members = self._answered(f"{flag}_bound", one.bound_in, checks, out)
        before.append(f"{flag} = {steered} != 0;" + "".join(f" if ({check}) {flag} = 0;" for check in checks))
        if one.is_flag_random:
            before.append(f"{flag}.rand_mode({flag}[0]); {flag} = 0;")
        for spot in dict.fromkeys(one.calls):
            out.insert(spot, f" {flag} == 0; ")
        return [f"rand bit [7:0] {flag};" if one.is_flag_random else f"bit {flag};", *members]

    def _answered(self, name: str, children: list[Class], checks: list[str], out: Rewrite) -> list[str]:
        """Adds to `checks` a test for whether the object is of one of those derived classes."""
        for child in dict.fromkeys(children):
            out.insert(class_host(child).spot, quiet(f"virtual function bit {name}(); return 1; endfunction"))
        checks += [f"{name}()"] if children else []
        return [f"virtual function bit {name}(); return 0; endfunction"] if children else []

    def _give_way(self, code: PreferenceCode, out: Rewrite) -> None:
        clause = code.preference.clause
        if clause is None or not code.preference.allowed:
            return
        copies = [copy for copy in self._expanded.values() if copy.holds(clause.item)]
        for part, before, after in code.giving_way():
            for copy in copies:
                if copy.holds(part):
                    copy.wrap(part, before, after)
            if not copies:
                excerpt = Excerpt(clause.unit, clause.item, clause.expression.distribution.dist)
                if span := excerpt.span(part):
                    out.edits[excerpt.source] += around(*span, before, after)

    def _overriders(self, block: str) -> list[Class]:
        return [child for child in self.owner.descendants if block in child.constraints]

    def _admit_class(self, *needed: str) -> None:
        class_host(self.owner)
        self._start()
        self._families.refuse_seeded(self.owner)
        for kin in (self.owner, *self.owner.descendants):
            for name in needed:
                _hook_of(kin, name, self._families)

    def _refuse_conditional(self, spot: Spot | None) -> None:
        end = class_host(self.owner).spot
        if spot and spot.source is end.source and spot.branch != end.branch:
            raise Unsteerable(Constrained.MEMBER_UNDER_IFDEF())

    def _start(self) -> Spot:
        head = self.owner.unit.plain(self.owner.node.semi)
        if head is None or head.branch != class_host(self.owner).spot.branch:
            raise Unsteerable(Constrained.HEADER_NOT_EDITABLE(name=self.name))
        return Spot(head.source, head.offset + 1)

    def _place(self, reached: set[str], used: set[str]) -> Spot:
        """Before the author's `soft` constraints, so that they outrank the preference, and after what it names."""
        owner, end = self.owner, class_host(self.owner).spot
        blocks = {one.block for one in self._families.clauses[owner] if one.is_soft and one.names & reached}
        items = list(owner.node.items)
        for at, item in enumerate(items):
            if kind(item).startswith("Constraint") and syntax.last_name(item.name) in blocks:
                spot = owner.unit.plain(item.getFirstToken())
                later = syntax.collect(
                    (one for one in items[at:] if kind(one) == "ClassPropertyDeclaration"),
                    ["Declarator", "TypedefDeclaration"],
                )
                is_early = any(one.name.valueText in used for nodes in later.values() for one in nodes)
                if spot is None or spot.source is not end.source or spot.branch != end.branch or is_early:
                    raise Unsteerable(Constrained.OUTRANKS_SOFT(place=owner.unit.shown(item.getFirstToken()).place))
                return spot
        return end


class Classes:
    """The plan for all classes, since a hook in one may serve its ancestors' sites."""

    def __init__(self, survey: Survey, families: Families) -> None:
        self._families, fields = families, FreeFields(survey, families)
        self._sites = [ClassSites(survey, families, fields, owner) for owner in survey.symbols.classes]

    def apply(self, out: Rewrite) -> None:
        needs = {sites.owner: sites.members(out) for sites in self._sites}
        for owner, own in needs.items():
            for name in (PRE, POST):
                calls = " ".join(needs[kin][name] for kin in owner.lineage[::-1] if name in needs[kin])
                if calls and (hook := _hook_of(owner, name, self._families)):
                    edits: list[Edit] = hook.last(calls) if name == PRE else hook.first(calls)
                    out.edits[hook.start.source] += edits
                elif name in own:
                    out.insert(class_host(owner).spot, quiet(_added_hook(owner, name, own[name])))


@dataclass
class _Hook:
    """The author's own `pre_randomize` or `post_randomize`."""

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


def _hook_of(owner: Class, name: str, families: Families) -> _Hook | None:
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
    return _Hook(Spot(spots[0].source, spots[0].offset + 1), spots[1], spans)


def _added_hook(owner: Class, name: str, calls: str) -> str:
    """It would hide an inherited one, so it calls that."""
    inherited = "" if owner.node.extendsClause is None else f"super.{name}();"
    return f"function void {name}(); {f'{inherited} {calls}' if name == PRE else f'{calls} {inherited}'} endfunction"
