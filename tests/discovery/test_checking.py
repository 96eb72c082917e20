"""A fault of the rewriter costs one site, and a crash one file."""

import random

import pytest

from cdgtool.discovery import find
from cdgtool.discovery.checking import Failure, at_fault
from cdgtool.discovery.python.finder import PythonFinder
from cdgtool.discovery.sites import Sources
from cdgtool.discovery.systemverilog.finder import SystemVerilogFinder


@pytest.mark.parametrize("seed", range(5))
def test_exactly_the_items_at_fault_are_left_out(seed):
    rng = random.Random(seed)
    for _ in range(100):
        items = list(range(rng.randint(1, 40)))
        bad, tried = set(rng.sample(items, rng.randint(1, min(3, len(items))))), []

        def attempt(left, items=items, bad=bad, tried=tried):
            tried.append(left)
            return Failure("error", rng.sample(items, rng.randint(0, 1))) if bad - left else None

        assert at_fault(items, attempt, attempt(frozenset())).keys() == bad == tried[-1]
        assert len(tried) <= 2 + 13 * len(bad)


@pytest.mark.parametrize(
    ("finder", "name", "text", "damage"),
    [
        (SystemVerilogFinder, "tb.sv", "module tb; int a, b;\n{}endmodule\n", b"= nowhere + "),
        (SystemVerilogFinder, "tb.sv", "module tb; int a, b; initial a = missing;\n{}endmodule\n", b"= ) "),
        (PythonFinder, "tb.py", "import random\n{}", b"= ) "),
    ],
)
def test_a_site_whose_copy_has_a_new_error_stays_as_written(tmp_path, monkeypatch, finder, name, text, damage):
    line = "{} = random.randrange(99)\n" if finder is PythonFinder else "initial {} = $urandom_range(9);\n"
    (tmp_path / name).write_text(text.format(line.format("a") + line.format("b")))
    rewrite = finder.rewrite

    def faulty(self, chosen):
        texts = rewrite(self, chosen)
        if any(knob.name == "tb.b" for knob in chosen.values()):
            texts[tmp_path / name] = texts[tmp_path / name].replace(b"b = ", b"b " + damage, 1)
        return texts

    monkeypatch.setattr(finder, "rewrite", faulty)
    sources = Sources(python=(name,)) if finder is PythonFinder else Sources((name,))
    found = find._discover(find._Request(tmp_path, sources))
    assert [knob.name for knob in found.knobs] == ["tb.a"]
    assert [(one.line, one.code) for one in found.skipped] == [(3, "copy-has-error")]
    assert b"cdg" in found.rewritten[tmp_path / name] and damage not in found.rewritten[tmp_path / name]
    assert len(find._discover(find._Request(tmp_path, sources, checked=False)).knobs) == 2


def test_a_crash_costs_its_file_alone(tmp_path, monkeypatch):
    for name in "abc":
        (tmp_path / f"{name}.py").write_text("import random\nx = random.randrange(99)\n")
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(
        "import os, sys\n"
        "sys.addaudithook(lambda event, words: event == 'open' and str(words[0]).endswith('/b.py') and os.abort())\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    found = find.discover(tmp_path, Sources(python=("*.py",)))
    assert [knob.name for knob in found.knobs] == ["a.x", "c.x"]
    assert [(one.file, one.code) for one in found.skipped] == [("b.py", "reader-crashed")]
    assert "b.py:1: reading this file crashed: status -6" in found.discovery.warnings
