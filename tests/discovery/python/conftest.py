import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.sites import Sources
from cdgtool.templates.knobs import Weights


@pytest.fixture(scope="session")
def environments():
    """The `bin` folders of the environments that .ci/cocotb installs, by cocotb's major version."""
    return {version: Path(os.environ.get("CDG_COCOTB", "/opt/cocotb"), str(version), "bin") for version in (1, 2)}


class Script:
    """A script, bench.py, and its instrumented copy. It leaves what it drew in `result`."""

    def __init__(self, folder, text, python, others):
        self.original, self.copy, self.python = folder / "original", folder / "copy", python
        self.original.mkdir()
        for name, source in {"bench.py": text, **others}.items():
            (self.original / name).parent.mkdir(exist_ok=True)
            (self.original / name).write_bytes(
                source if isinstance(source, bytes) else textwrap.dedent(source).encode()
            )
        self.found = discover(self.original, Sources(python=("**/*.py",)))
        for path, data in (self.found.originals | self.found.rewritten).items():
            (target := self.copy / path.relative_to(self.original)).parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(data)
        self.knobs = {knob.name.removeprefix("bench."): knob for knob in self.found.knobs}
        self.sites = {site.name.removeprefix("bench."): site for site in self.found.discovery.sites}

    def start(self, folder, values, seed, prefix="bench."):
        (folder / "cdgtool.knobs").write_text("".join(f"{prefix}{name} {value}\n" for name, value in values.items()))
        program = f"import json, random; random.seed({seed}); import bench; print(); print(json.dumps(bench.result))"
        variables = {"PATH": os.environ["PATH"], "CDG_SEED": str(seed)}
        return subprocess.run(
            [self.python, "-c", program], cwd=folder, env=variables, capture_output=True, text=True, timeout=120
        )

    def run(self, values=None, seed=1, original=False, prefix="bench."):
        done = self.start(self.original if original else self.copy, values or {}, seed, prefix)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    def extreme(self, sign):
        """Every knob at one end."""
        values = {}
        for name, knob in self.knobs.items():
            if isinstance(knob, Weights):
                weights = dict(zip(knob.options, knob.floor, strict=True))
                weights[knob.options[-1 if sign > 0 else 0]] += knob.total - sum(knob.floor)
                values |= {f"{name}_{option}": weight for option, weight in weights.items()}
            else:
                values[name] = 100 * sign
        return values


@pytest.fixture
def script(tmp_path_factory):
    return lambda text, python=sys.executable, **others: Script(
        tmp_path_factory.mktemp("script"), text, python, {f"{name}.py": source for name, source in others.items()}
    )
