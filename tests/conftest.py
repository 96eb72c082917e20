import os
import subprocess
import sys
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    """The slow tests start first, so that no worker is left waiting for one at the end."""
    items.sort(key=lambda item: not (item.get_closest_marker("system") or item.get_closest_marker("long")))


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CDG_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def cdgtool():
    """Run the real command in a subprocess; it must end with `code` and without a traceback."""

    def run(*arguments, code=0, cwd=None, env=None, timeout=600):
        done = subprocess.run(
            [sys.executable, "-m", "cdgtool", *map(str, arguments)],
            cwd=cwd,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert "Traceback (most recent call last)" not in done.stderr, done.stderr
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def verilator5():
    """Variables under which `verilator` is one with constraints and covergroups. .ci/verilator installs it."""
    return {"PATH": os.pathsep.join([*filter(None, [os.environ.get("CDG_VERILATOR")]), os.environ["PATH"]])}


@pytest.fixture(scope="session")
def shared():
    """The folder of reference files, for tests marked `shared`."""
    return Path(os.environ["CDG_SHARED"])
