import fcntl
import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def copy_of():
    """Copy a folder of the project, without what was built in it."""

    def copy(source, destination):
        return shutil.copytree(ROOT / source, destination, ignore=shutil.ignore_patterns("obj*", "build", "*.cdg"))

    return copy


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """Lock a folder that all xdist workers share, so that a slow build is made once."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    @contextmanager
    def locked():
        with open(folder / "examples.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield folder

    return locked


@pytest.fixture(scope="session")
def campaign(cdgtool):
    """Run a campaign into `out`, and give its JSON report."""

    def run(file, out, *options, code=0):
        cdgtool("campaign", "run", file, "--out", out, *options, code=code, timeout=1800)
        return json.loads(cdgtool("campaign", "report", out, "--format", "json").stdout)

    return run
