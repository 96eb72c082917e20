"""What a campaign ran on: the source's git commit, and the identity of the build."""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.simulators.sharing import named_paths

GIT_SECONDS = 20


def provenance(settings: Settings, sources: Mapping[str, str]) -> dict[str, str | bool]:
    """After the build. Its identity is a digest of the `sources`' fingerprints, the build command and the files that
    the command names, such as the simulator's program: so it also follows RTL from outside the campaign's folder.
    """
    simulator = settings.simulator
    if not isinstance(simulator, CommandSettings) or settings.file is None:
        return {}
    digest = hashlib.sha256(json.dumps([simulator.build, sorted(sources.items())]).encode())
    for path in named_paths(simulator.command, settings):
        with suppress(OSError):
            if path.is_file() and (os.access(path, os.X_OK) or path.suffix in (".vvp", ".so")):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    found: dict[str, str | bool] = {}
    if commit := _git(settings.root, "rev-parse", "--verify", "HEAD"):
        found["commit"] = commit
        if (changes := _git(settings.root, "status", "--porcelain", "--untracked-files=no")) is not None:
            found["modified"] = bool(changes)
    return {**found, "build": digest.hexdigest()[:16]}


def _git(root: Path, *arguments: str) -> str | None:
    """None where there is no git, no repository or no answer."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", "-C", str(root), *arguments]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=GIT_SECONDS, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.decode(errors="replace").strip()
