"""A configuration's tests from dvsim's own loader. It exits on an error and runs commands: hence a process."""

from __future__ import annotations

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from cdgtool.config.lists.dvsim import OF_A_RUN, UVM_KEYS, Configuration, Resolved
from cdgtool.source import git

SECONDS = 300
_INSTEAD = "so cdgtool read the file itself, by dvsim's rules"


def defaults(project: Path) -> dict[str, str]:
    """The values that dvsim has before it reads a file, where its command line gives none."""
    branch = git.ask(project, "rev-parse", "--abbrev-ref", "HEAD") or "default"
    scratch = os.environ.get("SCRATCH_ROOT") or str(project / "scratch")
    return {"branch": branch.replace("/", "-"), "scratch_root": scratch, "variant": ""}


def ask_dvsim(configuration: Configuration) -> tuple[list[Resolved] | None, list[str]]:
    """The tests, or else None and the lines that say why."""
    if importlib.util.find_spec("dvsim") is None:
        return None, [f"dvsim is not installed (pip install 'cdgtool[dvsim]'), {_INSTEAD}."]
    if "flow" not in configuration.values:
        return None, [f"dvsim would refuse a configuration with no `flow`, {_INSTEAD}."]
    with tempfile.TemporaryDirectory(prefix="cdgtool-") as scratch:
        answer, project = Path(scratch, "tests.json"), str(configuration.project)
        command = [sys.executable, "-P", "-m", __name__, os.path.abspath(configuration.file), project, str(answer)]
        try:
            done = subprocess.run(
                command, cwd=project, stdin=subprocess.DEVNULL, capture_output=True, timeout=SECONDS, check=False
            )
            said = (done.stdout + done.stderr).decode(errors="replace").strip().splitlines()[-1:]
        except subprocess.TimeoutExpired:
            said = [f"stopped after {SECONDS} s"]
        if not answer.exists():
            return None, [f"dvsim could not load the file, {_INSTEAD}. It said:", *(f"  {one[:500]}" for one in said)]
        text = answer.read_text().replace(scratch, json.dumps(configuration.values["scratch_root"])[1:-1])
    return [Resolved(**test) for test in json.loads(text)], []


def _load(file: str, project: str, answer: str) -> None:
    from dvsim.cli.run import parse_args
    from dvsim.flow.factory import make_cfg
    from dvsim.utils import subst_wildcards

    arguments = parse_args(
        [file, "--scratch-root", os.path.dirname(answer), "--branch", defaults(Path(project))["branch"]]
    )
    arguments.timestamp = arguments.timestamp_long = "now"
    cfg = make_cfg(Path(file), arguments, project)
    # The loader has put the folder of each run into the options already.
    run_dir, tests = str(cfg.run_dir), []
    for test in cfg.tests:
        own: dict[str, Any] = {key: getattr(test, key) for key in UVM_KEYS} | {"build_mode": test.build_mode.name}
        known = vars(cfg) | own | {"test": test.name, "index": 0, "sw_images": test.sw_images + cfg.sw_images}
        run_opts, shared_opts = (
            [
                subst_wildcards(one.replace(run_dir or "\0", "{run_dir}"), known, OF_A_RUN, ignore_error=True)
                for one in group
            ]
            for group in (test.run_opts, cfg.run_opts)
        )
        tests.append(
            vars(Resolved(test.name, max(test.reseed or 1, 1), **own, run_opts=run_opts, shared_opts=shared_opts))
        )
    Path(answer).write_text(json.dumps(tests))


if __name__ == "__main__":
    _load(*sys.argv[1:])
