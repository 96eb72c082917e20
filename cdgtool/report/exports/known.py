"""Prints the reason of the known failure that a test's first error matches; exits 1 if there is none.

An exported script holds this text, and runs it in the test's folder on Python 3.7 or later.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree


def matching_lines(files: list[str], patterns: list[str]) -> Iterator[str]:
    for name in files:
        with open(name, encoding="utf-8", errors="replace") as file:
            lines = (re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", line).rstrip("\n") for line in file)
            yield from (line.strip() for line in lines if any(re.search(pattern, line) for pattern in patterns))


def failed_cases(files: list[str], vague: str) -> Iterator[str]:
    for case in (case for name in files for case in ElementTree.parse(name).iter("testcase")):
        for fault in (child for child in case if child.tag in ("failure", "error")):
            message = fault.get("message") or fault.get("error_msg") or fault.get("msg") or fault.text or ""
            cause = message.strip().partition("\n")[0]
            if not re.search(vague, cause):
                yield "{} failed: {}".format(case.get("name") or "a test", cause)
            return


def errors(rules: dict[str, Any], code: str, logs: list[str], results: list[str]) -> Iterator[str]:
    """In the order in which a campaign looks for them."""
    yield from matching_lines(["cdgtool.log"], rules["fail"])
    yield from failed_cases(results, rules["vague"])
    yield from matching_lines(["cdgtool.log", *logs], [rules["error_line"]])
    if rules["timeout"] and code in ("124", "137"):
        yield rules["timeout"]


def main(text: str, code: str, logs: str, results: str) -> int:
    rules = json.loads(text)
    error = masked = next(errors(rules, code, logs.splitlines(), results.splitlines()), "")
    for pattern, flags, mask in rules["masks"]:
        masked = re.sub(pattern, mask, masked, flags=flags)
    for match, reason in rules["known"]:
        if error and (re.search(match, error) or match in " ".join(masked.split())):
            print(reason)
            return 0
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
