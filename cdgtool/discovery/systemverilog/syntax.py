"""Small questions about slang's syntax nodes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pyslang

Node = Any
Token = Any

TOKEN: Any = pyslang.parsing.Token
SEMICOLON: Any = pyslang.parsing.TokenKind.Semicolon
_IDENTIFIER: Any = pyslang.parsing.TokenKind.Identifier
KINDS: Any = pyslang.syntax.SyntaxKind
_KIND_NAMES: dict[Any, str] = {one: one.name for one in KINDS}
NAMES = ("IdentifierName", "IdentifierSelectName", "ScopedName", "MemberAccessExpression")
ELEMENTS = ("ModuleDeclaration", "InterfaceDeclaration", "ProgramDeclaration", "PackageDeclaration")
SUBROUTINES = ("FunctionDeclaration", "TaskDeclaration")
_WRAPPERS = ("OrderedArgument", "SimplePropertyExpr", "SimpleSequenceExpr", "OrderedParamAssignment")
_PURE_CALLS = {"size", "num", "len", "$size", "$bits", "$clog2", "$signed", "$unsigned", "$high", "$low", "$countones"}
_EFFECTS = re.compile(r".*(Assignment|crement|Stream).*Expression|ArrayOrRandomizeMethodExpression")


def kind(node: Node) -> str:
    return _KIND_NAMES[node.kind]


def nodes(items: Iterable[Node]) -> list[Node]:
    """A list's nodes, without its commas."""
    return [item for item in items if item is not None and not isinstance(item, TOKEN)]


def collect(tops: Iterable[Node], kinds: Iterable[str]) -> dict[str, list[Node]]:
    """The nodes of some kinds, each kind in the order of the source."""
    found: dict[str, list[Node]] = defaultdict(list)
    table = {getattr(KINDS, name): found[name].append for name in kinds}
    for top in tops:
        top.visit(lookup_table=table)
    return found


def descendants(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        yield (top := stack.pop())
        stack += reversed(nodes(top))


def ancestors(node: Node) -> Iterator[Node]:
    while (node := node.parent) is not None:
        yield node


def enclosing(node: Node, *kinds: str) -> Node | None:
    return next((one for one in ancestors(node) if kind(one) in kinds), None)


def tokens(node: Node) -> list[Token]:
    found, stack = [], [node]
    while stack:
        if isinstance(top := stack.pop(), TOKEN):
            found += [top] if top and top.rawText else []
        elif top is not None:
            stack += reversed(list(top))
    return found


def identifiers(node: Node) -> set[str]:
    found: set[str] = set()
    node.visit(lookup_table={_IDENTIFIER: lambda token: found.add(token.valueText)})
    return found


def neighbour(node: Node, step: int) -> Token | None:
    """The token before the node, for a step of -1, or the one after it."""
    for parent in ancestors(node):
        children = list(parent)[::step]
        for child in children[next(at for at, one in enumerate(children) if one is node) + 1 :]:
            if child is not None and not isinstance(child, TOKEN):
                child = child.getFirstToken() if step > 0 else child.getLastToken()
            if child and child.rawText:
                return child
        node = parent
    return None


def joined(words: Iterable[str]) -> str:
    """Tokens as text, with a space only where one is needed or usual."""
    text = ""
    for word in words:
        is_based = re.search(r"'[sS]?[bodhBODH][0-9a-fA-FxXzZ_?]*$", text) and re.match(r"[\w?]", word)
        is_tight = word in (")", "]", ",", ";", ".", "::", "[") or word[0] == "'" or text.endswith((*"([.'", "::"))
        text += word if not text or is_based or is_tight or (word == "(" and text[-1].isalnum()) else f" {word}"
    return text


def words(node: Node) -> str:
    """For names and reports. Macros are expanded."""
    return joined(token.rawText for token in tokens(node))


def bare(node: Node) -> Node:
    """An expression without its parentheses, and without what slang wraps around an argument."""
    while kind(node) in _WRAPPERS or kind(node) == "ParenthesizedExpression":
        node = node.expr if kind(node) in _WRAPPERS else node.expression
    return node


def outer(node: Node) -> Node:
    """The expression with all the parentheses around it."""
    while kind(node.parent) == "ParenthesizedExpression":
        node = node.parent
    return node


def arguments(call: Node) -> list[Node]:
    if kind(call) != "InvocationExpression" or call.arguments is None:
        return []
    return [bare(one) for one in nodes(call.arguments.parameters)]


def callee(call: Node) -> Node:
    return call.left if kind(call) == "InvocationExpression" else call


def last_name(node: Node) -> str:
    """`c` of `a.b[1].c[2]` or of `p::c`, and nothing of an expression that is no name."""
    while kind(node) in ("ScopedName", "ElementSelectExpression", "NamedType"):
        node = node.right if kind(node) == "ScopedName" else node.name if kind(node) == "NamedType" else node.left
    if kind(node) in ("IdentifierName", "IdentifierSelectName", "ClassName"):
        return str(node.identifier.valueText)
    if kind(node) in ("SystemName", "ConstructorName", "MemberAccessExpression"):
        return str(node.getLastToken().valueText)
    return ""


def owner(name: Node) -> Node | None:
    """`a.b` of `a.b.c`."""
    if kind(name) == "MemberAccessExpression" or (kind(name) == "ScopedName" and name.separator.rawText == "."):
        return name.left
    return None


def references(node: Node) -> Iterator[Node]:
    """Each whole name in an expression: `a.b[i]` and `i`, but not `a`."""
    for one in descendants(node):
        if kind(one) in NAMES and (one is node or kind(one.parent) not in ("ScopedName", "MemberAccessExpression")):
            yield one


def is_pure(node: Node) -> bool:
    """Whether an expression may be evaluated twice. A name with no parentheses is taken for a variable."""
    for one in descendants(node):
        called = kind(one) in ("InvocationExpression", "SystemName")
        if _EFFECTS.fullmatch(kind(one)) or (called and last_name(callee(one)) not in _PURE_CALLS):
            return False
    return True


def is_statement(node: Node) -> bool:
    return isinstance(node, pyslang.syntax.StatementSyntax)
