import os
import subprocess

import pytest

from cdgtool.source.compilation import find_records, read_record


@pytest.fixture(scope="module", autouse=True)
def with_verilator5(verilator5):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", verilator5["PATH"])
        yield


@pytest.fixture(scope="session")
def build(verilator5):
    """Build obj/V in a folder with all of Verilator's coverage, and return what the build compiled."""

    def run(folder, *words):
        flags = "--prefix V --Mdir obj --coverage -Wno-fatal -Wno-lint -Wno-style --output-split 0 --build"
        command = ["verilator", *flags.split(), "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0", *words]
        done = subprocess.run(command, cwd=folder, env=os.environ | verilator5, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return read_record(find_records(folder)[0], folder)

    return run
