"""YAML syntax errors, told in terms of what the user most likely meant."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

import yaml

from coverage_models.errors import InputError
from coverage_models.limits import MAX_NESTING

QUOTE_IT = "put the whole value in quotes"

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_ODD_SPACE = "[\u00a0\u2000-\u200d\u202f\u2060\u3000\ufeff]"
_ODD_LAYOUT = re.compile(rf"^[ -]*+(?:[\w.-]++:? *+)?({_ODD_SPACE})", re.M)

_NO_SPACE = (r"^\s*[\w.-]+:[^\s/]", "there is no space after the colon", "write 'key: value'")
# A pattern for the faulty line, the cause and the fix. The first that matches is used.
_TRAPS = (
    (r"^```", "this line is a Markdown fence, not YAML", "remove the lines with ```"),
    (r"^ *\t", "a tab indents this line, and YAML allows only spaces", "replace the tabs with spaces"),
    (
        r"^[^#]*?\b(?:command|build|launcher|coverage|results|plusarg): +\{(?:\w+\}| [^:]*;)|^\s*(?:- +)?\{\w+\}",
        "this value starts with '{', so YAML reads it as a mapping",
        QUOTE_IT + ', as in command: "{root}/sim +seed={seed}"',
    ),
    (r"^[^#]*[\u201c\u201d\u2018\u2019]", "this line has curly quotes", "use straight quotes: \" or '"),
    (r"(?:[:,-] +|\[ *)[*?@%`]", "a value starts with a character that is special in YAML", QUOTE_IT),
    _NO_SPACE,
    (r"^\s*[\w.-]+ *=", "a key is followed by '='", "write 'key: value'"),
    (r"""^\s*[\w.-]+: +(["']).*\1[^"'#]*[^\s"'#]""", "the value goes on after its closing quote", QUOTE_IT),
    (r"""[\[{][^"']*[^\s\[{,"'][\[{]""", "a name or a command inside [...] or {...} has brackets", QUOTE_IT),
    (r"""^\s*[\w.-]+: +[^\s"'\[{].*: """, "the value holds ': ', which YAML reads as a new key", QUOTE_IT),
)


def refuse_odd_characters(text: str, file: Path) -> None:
    """Refuse characters that look like nothing or like a space, where YAML would misread them."""
    if match := _UNPRINTABLE.search(text) or _ODD_LAYOUT.search(text):
        char = match[0][-1]
        name = unicodedata.name(char, "control character").lower()
        line = text.count("\n", 0, match.end()) + 1
        raise InputError(f"this line has a {name} (U+{ord(char):04X})", "remove it, or type a plain space", file, line)


def too_deep(file: Path, line: int) -> InputError:
    cause = f"the nesting is too deep: the limit is {MAX_NESTING} levels"
    return InputError(cause, "check the brackets and the indentation", file, line)


def explain_syntax(error: yaml.MarkedYAMLError, text: str, file: Path) -> InputError:
    lines = text.split("\n")
    numbers = [min(mark.line, len(lines) - 1) for mark in (error.problem_mark, error.context_mark) if mark] or [0]
    problem, context = error.problem or "", error.context or ""
    if "escape" in problem or "hexdecimal" in problem:
        fix = "use single quotes, which keep backslashes as they are"
        return InputError("between double quotes, YAML reads a backslash as an escape", fix, file, numbers[0] + 1)
    if "nesting depth" in problem:  # the parser looks far ahead, and so may meet its own limit before ours
        return too_deep(file, numbers[0] + 1)
    if "quoted scalar" in context:
        return InputError("a quote opens here and is never closed", "close it", file, numbers[-1] + 1)
    if "simple key" in context:
        numbers.reverse()
    # The start of a block is too far from the fault to say anything about it.
    for number in numbers[:1] if "block" in context else numbers:
        for pattern, cause, fix in _TRAPS:
            if re.search(pattern, lines[number][:400]):
                return InputError(cause, fix, file, number + 1)
    if "mapping values" in problem and numbers[0] and re.search(_NO_SPACE[0], lines[numbers[0] - 1][:400]):
        return InputError(*_NO_SPACE[1:], file, numbers[0])  # YAML took that line for the start of a text
    if "flow" in context:
        fix = "close it, put commas between its items, and quote items that hold brackets, commas or colons"
        return InputError(f"the [...] or {{...}} that starts here is broken: {problem}", fix, file, numbers[-1] + 1)
    fix = "check the indentation, and that this line and the one above read 'key: value'"
    return InputError(f"this is not valid YAML: {problem}", fix, file, numbers[0] + 1)
