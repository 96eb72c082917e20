"""Classes, types, constants and variables, by name.

A bench is seldom whole here: the design and the libraries are missing. So names are resolved from the syntax alone, and
each question may get the answer that it is not known.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

from cdgtool.discovery.systemverilog import constants, syntax
from cdgtool.discovery.systemverilog.places import Spot, Unit
from cdgtool.discovery.systemverilog.syntax import Node, Token, kind

_INTEGERS = {"ByteType": 8, "ShortIntType": 16, "IntType": 32, "IntegerType": 32, "LongIntType": 64, "TimeType": 64}
_VECTORS = ("BitType", "LogicType", "RegType", "ImplicitType")
_UVM_VECTORS = ("uvm_reg_data_t", "uvm_reg_addr_t", "uvm_reg_byte_en_t")
_NAMED_SCOPES = (*syntax.ELEMENTS, "ClassDeclaration")
_SCOPES = (*_NAMED_SCOPES, *syntax.SUBROUTINES, "GenerateBlock", "SequentialBlockStatement", "ParallelBlockStatement")
Index = Literal["number", "key", "wildcard"]  # a key is a string, an object, or not known
_PORT = frozenset(["port"])
DECLARATIONS = ("ClassDeclaration", "TypedefDeclaration", "ParameterDeclaration", "TypeAssignment", "EnumType")


@dataclass(frozen=True)
class Variable:
    name: str
    declarator: Node
    type: Node
    qualifiers: frozenset[str] = frozenset()

    @property
    def is_random(self) -> bool:
        return not self.qualifiers.isdisjoint(("rand", "randc"))

    @property
    def text(self) -> str:
        """The name as code."""
        return spelling(self.declarator.getFirstToken()) if kind(self.declarator) == "Declarator" else self.name


@dataclass(eq=False)
class Class:
    name: str
    node: Node
    unit: Unit
    fields: dict[str, Variable]
    parent: Class | None = None
    foreign_base: str = ""  # the name of a base class whose source is not known, and that is not UVM's
    children: list[Class] = field(default_factory=list)
    # Each with its unit: a body may stand outside the class, and in another file. None if it was not found.
    constraints: dict[str, tuple[Unit, Node] | None] = field(default_factory=dict)
    methods: dict[str, tuple[Unit, Node] | None] = field(default_factory=dict)

    # These three are asked only once all classes are linked.
    @cached_property
    def lineage(self) -> list[Class]:
        """This class, then its ancestors."""
        return [self, *(self.parent.lineage if self.parent else [])]

    @cached_property
    def descendants(self) -> list[Class]:
        return [one for child in self.children for one in (child, *child.descendants)]

    @cached_property
    def family(self) -> dict[Class, None]:
        """The classes whose members an object of this class, or of one derived from it, may have."""
        return dict.fromkeys([*self.lineage, *self.descendants])

    @property
    def is_open(self) -> bool:
        """Whether an object of this class may also be of a class that is not in its family."""
        return bool(self.lineage[-1].foreign_base) or self.node.virtualOrInterface.rawText == "interface"

    def field(self, name: str) -> Variable | None:
        return next((one.fields[name] for one in self.lineage if name in one.fields), None)


@dataclass(frozen=True)
class Shape:
    """What a type is, as far as steering needs."""

    sort: Literal["bits", "enum", "handle", "struct", "other", "unknown"]
    width: int | None = None
    signed: bool = False
    members: tuple[tuple[str, int | None], ...] = ()
    dimensions: int = 0  # unpacked
    indices: frozenset[Index] = frozenset()  # the kinds of those
    target: Class | None = None  # of a handle
    is_literal: bool = True  # false if a parameter gives the width, which an instance may override
    is_parameter: bool = False  # whether a type parameter gives it
    named_last: bool = False  # for a knob that rests on it: it is a port's, or only slang's elaboration could tell it
    has_handles: bool = False  # of a struct: whether a `rand` member may be one

    @property
    def is_opaque(self) -> bool:
        """Whether it may hold an object whose class cannot be told."""
        return self.sort == "unknown" or self.has_handles or (self.sort == "handle" and not self.target)


class Symbols:
    def __init__(self, found: dict[Unit, dict[str, list[Node]]]) -> None:
        self._types: dict[str, list[Node]] = defaultdict(list)
        self._constants: dict[str, list[Node]] = defaultdict(list)
        self._classes: dict[Node, Class] = {}
        self._scopes: dict[Node, dict[str, Variable]] = {}
        self._shapes: dict[Node, Shape] = {}
        self._active: set[Node] = set()  # against definitions that refer to themselves
        by_place: dict[tuple[Spot | None, str], Class] = {}
        for unit, declared in found.items():
            for node in declared["ClassDeclaration"]:
                place = (unit.expanded(node.name.location), node.name.valueText)
                self._classes[node] = by_place.setdefault(place, _class(unit, node))
            for node in (*declared["ClassDeclaration"], *declared["TypedefDeclaration"], *declared["TypeAssignment"]):
                self._types[node.name.valueText].append(node)
            for node in (*declared["ParameterDeclaration"], *declared["EnumType"]):
                for one in syntax.nodes(node.members if kind(node) == "EnumType" else node.declarators):
                    self._constants[one.name.valueText].append(one)
        self.classes = list(by_place.values())
        for one in self.classes:
            self._link(one)
        self.functions: dict[str, list[Node]] = defaultdict(list)
        for unit, declared in found.items():
            for node in (*declared["ConstraintDeclaration"], *declared["FunctionDeclaration"]):
                self._attach(unit, node)
            for node in declared["FunctionDeclaration"]:
                self.functions[syntax.last_name(node.prototype.name)].append(node)

    def class_around(self, node: Node) -> Class | None:
        """The class in whose scope a node stands, also in a method or a constraint that is written outside it."""
        for one in (node, *syntax.ancestors(node)):
            if kind(one) == "ClassDeclaration":
                return self._classes.get(one)
            if kind(name := _declared_name(one) or one) == "ScopedName" and name is not one:
                return self._named(name.left, one.parent).target
        return None

    def is_constant(self, name: str) -> bool:
        return name in self._constants or name.isupper()

    def value(self, node: Node) -> int | None:
        return constants.value(node, self._constant)

    def variable(self, name: Node, receiver: Class | None = None) -> Variable | None:
        """What a name refers to. In `randomize() with`, the receiver's members come first."""
        word, holder = syntax.last_name(name), syntax.owner(name)
        if holder is not None:
            target = self.class_of(holder, receiver)
            return target.field(word) if target else None
        if kind(name) == "ScopedName" and kind(name.left) != "LocalScope":
            return None
        if receiver and kind(name) != "ScopedName" and receiver.field(word):
            return receiver.field(word)
        for scope in syntax.ancestors(name):
            if word in self._declared(scope):
                return self._declared(scope)[word]
            if kind(scope) == "ClassDeclaration" or kind(_declared_name(scope) or scope) == "ScopedName":
                around = self.class_around(scope)
                if around and (found := _inherited(around, word)):
                    return found
        return None

    def class_of(self, handle: Node, receiver: Class | None = None) -> Class | None:
        handle = syntax.bare(handle)
        if kind(handle) in ("ThisHandle", "SuperHandle"):
            return receiver or self.class_around(handle)
        if kind(handle) == "ScopedName" and kind(handle.right) == "ThisHandle":
            return self.class_around(handle)
        if kind(handle) == "InvocationExpression":
            function = self._function(handle.left, receiver)
            return None if function is None else self._shape(function.prototype.returnType).target
        variable = self.variable(handle, receiver)
        return self.shape(variable).target if variable else None

    def shape(self, variable: Variable) -> Shape:
        if variable.type not in self._shapes:
            self._shapes[variable.type] = self._shape(variable.type)
        shape = replace(self._shapes[variable.type], named_last=variable.qualifiers == _PORT)
        return self._unpacked(shape, getattr(variable.declarator, "dimensions", ()))

    def members(self, cast: Node) -> tuple[tuple[str, int | None], ...]:
        """Those of the enum that a cast names."""
        return self._named(cast.left, cast).members

    def _function(self, name: Node, receiver: Class | None) -> Node | None:
        """The function that is called, if it is a method or is declared in a scope around the call."""
        word, holder = syntax.last_name(name), syntax.owner(name)
        if holder is None and (receiver or kind(name) != "IdentifierName"):
            return None
        owner = self.class_around(name) if holder is None else self.class_of(holder, receiver)
        for one in owner.lineage if owner else ():
            if word in one.methods:
                return (written := one.methods[word]) and written[1]
        if owner or holder is not None:
            return None
        plain = [one for one in self.functions.get(word, []) if kind(one.prototype.name) == "IdentifierName"]
        return next((one for scope in syntax.ancestors(name) for one in plain if one.parent is scope), None)

    def _unpacked(self, shape: Shape, dimensions: Iterable[Node]) -> Shape:
        indices = [self._index(one) for one in dimensions]
        return replace(shape, dimensions=shape.dimensions + len(indices), indices=shape.indices.union(indices))

    def _index(self, dimension: Node) -> Index:
        specifier = dimension.specifier
        if specifier is not None and kind(specifier) == "WildcardDimensionSpecifier":
            return "wildcard"
        selector = getattr(specifier, "selector", None)
        if selector is None or kind(selector) != "BitSelect":
            return "number"
        index, word = selector.expr, syntax.last_name(selector.expr)
        is_type = word in self._types or not self.is_constant(word) if word else kind(index).endswith("Type")
        shape = self._shape(index)
        return "key" if is_type and (shape.sort not in ("bits", "enum") or shape.dimensions) else "number"

    def _shape(self, node: Node) -> Shape:
        name = kind(node)
        if name in _INTEGERS or name in _VECTORS:
            signing = node.signing.rawText or ("signed" if name in _INTEGERS and name != "TimeType" else "")
            width = self._packed(_INTEGERS.get(name, 1), node.dimensions)
            is_literal = not any(next(syntax.references(one), None) for one in node.dimensions)
            return Shape("bits", width, signing == "signed", is_literal=is_literal)
        if name == "EnumType":
            if any(one.dimensions for one in syntax.nodes(node.members)) or node.dimensions:
                return Shape("other")
            return Shape("enum", members=tuple(self._enumerated(node)))
        if name == "NamedType" or name in (*syntax.NAMES, "ClassName"):
            written = node.name if name == "NamedType" else node
            shape = self._named(written, node)
            if kind(written.right if kind(written) == "ScopedName" else written) == "IdentifierSelectName":
                return replace(shape, width=None, signed=False) if shape.sort == "bits" else Shape("other")
            return shape
        if name == "StructType":
            inner = (self._shape(one.type) for one in node.members if one.randomQualifier)
            return Shape("struct", has_handles=any(one.sort == "handle" or one.is_opaque for one in inner))
        return Shape("handle" if name == "VirtualInterfaceType" else "unknown" if name == "TypeReference" else "other")

    def _named(self, name: Node, user: Node) -> Shape:
        word = syntax.last_name(name)
        node = self._visible(self._types.get(word, []), name, user)
        if node is not None and kind(node) == "TypeAssignment":
            return Shape("unknown", is_parameter=True)
        if node is None or node in self._active:
            is_uvms = node is None and word.startswith("uvm_") and not word.endswith(("_t", "_e"))
            return Shape("bits" if word in _UVM_VECTORS else "handle" if is_uvms else "unknown")
        if kind(node) == "ClassDeclaration":
            return Shape("handle", target=self._classes[node])
        self._active.add(node)
        shape = self._shape(node.type)
        self._active.remove(node)
        return self._unpacked(shape, node.dimensions)

    def _visible(self, declarations: list[Node], name: Node, user: Node) -> Node | None:
        """The one meant: in the package named, else in the nearest scope, else the only one that is not private."""
        scopes = [syntax.enclosing(one, *_SCOPES) for one in declarations]
        pairs = list(zip(declarations, scopes, strict=True))
        if kind(name) == "ScopedName":
            named = ((one, scope) for one, scope in pairs if scope and kind(scope) in _NAMED_SCOPES)
            return self._only([one for one, scope in named if scope_name(scope) == syntax.last_name(name.left)])
        around = self.class_around(user.parent) if user.parent is not None else None
        nearest = [*syntax.ancestors(user), *(one.node for one in _chain(around))]
        for near in nearest:
            if found := [one for one, scope in pairs if scope is near]:
                return self._only(found)
        shared = [one for one, scope in pairs if scope is None or kind(scope) == "PackageDeclaration"]
        inherited = (one for one, scope in pairs if scope in self._classes and len(pairs) == 1)
        return self._only(shared or [one for one in inherited if kind(one) != "TypeAssignment"])

    def _only(self, declarations: list[Node]) -> Node | None:
        """None if they differ. One declaration may have been parsed twice."""
        is_one = len(declarations) == 1 or len({self._classes.get(one) or str(one) for one in declarations}) == 1
        return declarations[0] if is_one else None

    def _constant(self, name: Node) -> int | None:
        if syntax.owner(name) is not None or self.variable(name):
            return None
        one = self._visible(self._constants.get(syntax.last_name(name), []), name, name)
        if one is None or one in self._active:
            return None
        self._active.add(one)
        if kind(one.parent) == "EnumType":
            found = next(value for word, value in self._enumerated(one.parent) if word == one.name.valueText)
        else:
            found = self.value(one.initializer.expr) if one.initializer is not None else None
        self._active.remove(one)
        return found

    def _enumerated(self, node: Node) -> Iterator[tuple[str, int | None]]:
        value: int | None = -1
        for member in syntax.nodes(node.members):
            following = None if value is None or member.dimensions else value + 1
            value = following if member.initializer is None else self.value(member.initializer.expr)
            yield member.name.valueText, value

    def _packed(self, width: int, dimensions: list[Node]) -> int | None:
        for dimension in dimensions:
            selector = getattr(dimension.specifier, "selector", None)
            if selector is None or kind(selector) != "SimpleRangeSelect":
                return None
            left, right = self.value(selector.left), self.value(selector.right)
            if left is None or right is None:
                return None
            width *= abs(left - right) + 1
        return width

    def _declared(self, scope: Node) -> dict[str, Variable]:
        if scope not in self._scopes:
            self._scopes[scope] = {one.name: one for one in _variables(scope)}
        return self._scopes[scope]

    def _link(self, child: Class) -> None:
        if child.node.extendsClause is None:
            return
        base = child.node.extendsClause.baseName
        parent = self._named(base, child.node).target
        if parent and child not in _chain(parent):
            child.parent = parent
            parent.children.append(child)
        elif not syntax.last_name(base).startswith("uvm_"):
            child.foreign_base = syntax.last_name(base)

    def _attach(self, unit: Unit, node: Node) -> None:
        name = _declared_name(node)
        is_member = kind(name) == "ScopedName" or kind(node.parent) in ("ClassDeclaration", "ClassMethodDeclaration")
        if is_member and (holder := self.class_around(node)):
            members = holder.constraints if kind(node) == "ConstraintDeclaration" else holder.methods
            members[syntax.last_name(name)] = members.get(syntax.last_name(name)) or (unit, node)


def _chain(owner: Class | None) -> list[Class]:
    """The lineage as far as it is linked yet."""
    return [owner, *_chain(owner.parent)] if owner else []


def spelling(token: Token) -> str:
    """An escaped name ends at a space."""
    return f"{token.rawText} " if token.rawText.startswith("\\") else str(token.rawText)


def scope_name(scope: Node) -> str:
    return str((scope.name if kind(scope) == "ClassDeclaration" else scope.header.name).valueText)


def _declared_name(node: Node) -> Node | None:
    if kind(node) == "ConstraintDeclaration":
        return node.name
    return node.prototype.name if kind(node) in syntax.SUBROUTINES else None


def _class(unit: Unit, node: Node) -> Class:
    made = Class(node.name.valueText, node, unit, {})
    for item in node.items:
        if kind(item) == "ClassPropertyDeclaration" and kind(data := item.declaration) == "DataDeclaration":
            qualifiers = frozenset(token.rawText for token in (*item.qualifiers, *data.modifiers))
            for one in syntax.nodes(data.declarators):
                made.fields[one.name.valueText] = Variable(one.name.valueText, one, data.type, qualifiers)
        elif kind(item) in ("ConstraintPrototype", "ConstraintDeclaration"):
            made.constraints[syntax.last_name(item.name)] = None
        elif kind(item) == "ClassMethodPrototype":
            made.methods[syntax.last_name(item.prototype.name)] = None
    return made


def _variables(scope: Node) -> Iterator[Variable]:
    if kind(scope) in syntax.SUBROUTINES and scope.prototype.portList is not None:
        written = None
        for port in syntax.nodes(scope.prototype.portList.ports):
            if kind(port) == "FunctionPort":
                written = port.dataType if port.dataType is not None or port.direction else written
                yield Variable(port.declarator.name.valueText, port.declarator, written or port.declarator)
    if kind(scope) in syntax.ELEMENTS and scope.header.ports is not None:
        written = None
        for port in syntax.nodes(getattr(scope.header.ports, "ports", ())):
            if kind(port) == "ImplicitAnsiPort":  # one that is only a name is like the one before
                written = getattr(port.header, "dataType", port) if syntax.tokens(port.header) else written
                yield Variable(port.declarator.name.valueText, port.declarator, written or port, _PORT)
    for item in syntax.nodes(scope):
        if kind(item) == "DataDeclaration":
            yield from (Variable(one.name.valueText, one, item.type) for one in syntax.nodes(item.declarators))
        elif kind(item) == "PortDeclaration":
            written = getattr(item.header, "dataType", item)
            if kind(scope) in syntax.SUBROUTINES or kind(written) != "ImplicitType":  # else it is declared again
                yield from (Variable(one.name.valueText, one, written, _PORT) for one in syntax.nodes(item.declarators))
        elif kind(item) == "ForVariableDeclaration":
            yield Variable(item.declarator.name.valueText, item.declarator, item.type or item.declarator)
        elif kind(item) == "ForeachLoopList":
            yield from (Variable(syntax.last_name(one), one, item) for one in syntax.nodes(item.loopVariables))


def _inherited(user: Class, name: str) -> Variable | None:
    """A member, with the type that the class passes up for it. `req` of a sequence is a member of UVM's class."""
    depth = next((at for at, one in enumerate(user.lineage) if name in one.fields), len(user.lineage) - 1)
    holder = user.lineage[depth]
    if name in holder.fields:
        variable = holder.fields[name]
    elif name == "req" and _base_name(holder) == "uvm_sequence" and (given := _passed(holder, 0, "REQ")):
        variable = Variable(name, holder.node, given)
    else:
        return None
    for base, child in pairwise(user.lineage[depth::-1]):
        declarations = syntax.nodes(base.node.parameters.declarations) if base.node.parameters is not None else []
        names = [one.name.valueText for group in declarations for one in syntax.nodes(group.declarators)]
        if (word := syntax.last_name(variable.type)) in names and (given := _passed(child, names.index(word), word)):
            variable = replace(variable, type=given)
    return variable


def _base_name(child: Class) -> str:
    return "" if child.node.extendsClause is None else syntax.last_name(child.node.extendsClause.baseName)


def _passed(child: Class, position: int, name: str) -> Node | None:
    """What a class gives for a parameter of its base class."""
    base = child.node.extendsClause.baseName
    base = base.right if kind(base) == "ScopedName" else base
    for at, one in enumerate(syntax.nodes(base.parameters.parameters) if kind(base) == "ClassName" else ()):
        if one.name.valueText == name if kind(one) == "NamedParamAssignment" else at == position:
            return one.expr
    return None
