"""Test modules that a campaign runs, and in which it does not look for knobs."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from cdgtool.discovery.reasons.python import Python
from cdgtool.source import files

_MODULES = re.compile(r"""\b(?:MODULE|COCOTB_TEST_MODULES)=["']?([\w.,]+)""")


def named_modules(command: str) -> list[str]:
    """The test modules that a command, or make's account of one, gives to cocotb."""
    return list(dict.fromkeys(name for names in _MODULES.findall(command) for name in names.split(",") if name))


def unsearched(root: Path, commands: Mapping[str, str], searched: Collection[Path]) -> list[str]:
    """A warning for each. `commands` has the command of each test, by the test's name."""
    wanted = {
        f"/{name.replace('.', '/')}.py": test
        for test, command in reversed(list(commands.items()))
        for name in [*named_modules(command), *re.findall(r"(?<![^\s'\"])(\w[\w/]*)\.py\b", command)]
    }
    wanted = {end: test for end, test in wanted.items() if not any(str(path).endswith(end) for path in searched)}
    scripts = list(files.files_under(root, files.PYTHON)) if wanted else []
    return sorted(
        Python.MODULE_NOT_SEARCHED(file=files.relative(path, root), test=f"the test {test}" if test else "the command")
        for end, test in wanted.items()
        if (path := next((path for path in scripts if str(path).endswith(end)), None))
    )
