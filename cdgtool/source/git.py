"""Git in a mirror: it can read the user's history, and has no way to the user's repository or work tree."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

SECONDS = 20
_TO_A_REPOSITORY = re.compile(r"GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY|PREFIX)")


def ask(folder: Path, *arguments: str) -> str | None:
    """None where there is no git, no repository or no answer."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", "-C", str(folder), *arguments]
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=SECONDS,
            check=True,
            env=detached(os.environ),
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return os.fsdecode(done.stdout).strip()


def detached(environment: Mapping[str, str]) -> dict[str, str]:
    """Without the variables by which a git hook names its repository."""
    return {name: value for name, value in environment.items() if not _TO_A_REPOSITORY.fullmatch(name)}


def fence(folder: Path) -> None:
    """Git looks no further up than a `.git` that leads nowhere."""
    (folder / ".git").write_text("gitdir: /nonexistent\n")


def borrow(work_tree: Path, copy: Path) -> None:
    """Make `copy` a repository of its own, with no remotes or hooks, that borrows the objects of `work_tree`."""
    new = copy / ".git"
    for name in ("objects/info", "refs"):
        (new / name).mkdir(parents=True, exist_ok=True)
    (new / "HEAD").write_text("ref: refs/heads/main\n")
    if not (answer := ask(work_tree, "rev-parse", "--git-dir", "--git-common-dir")):
        return
    own, common = ((work_tree / line).resolve() for line in answer.splitlines())
    (new / "objects/info/alternates").write_bytes(os.fsencode(common / "objects") + b"\n")
    refs = ask(work_tree, "for-each-ref", "--format=%(objectname) %(refname)")
    (new / "packed-refs").write_bytes(os.fsencode(f"{refs}\n" if refs else ""))
    branch, commit = ask(work_tree, "symbolic-ref", "-q", "HEAD"), ask(work_tree, "rev-parse", "-q", "--verify", "HEAD")
    if branch or commit:
        (new / "HEAD").write_bytes(os.fsencode(f"ref: {branch}\n" if branch else f"{commit}\n"))
    if commit and len(commit) == 64:
        (new / "config").write_text("[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = sha256\n")
    for file in (own / "index", *own.glob("sharedindex.*"), common / "shallow"):
        with suppress(OSError):
            shutil.copyfile(file, new / file.name)
