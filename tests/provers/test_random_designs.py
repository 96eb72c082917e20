"""Verdicts against the truth, which Verilator gives by taking every input in every state of some random designs."""

import subprocess
from collections import Counter, defaultdict, deque

import pytest

from cdgtool.provers.contract import Finding, Request, Withdrawal
from cdgtool.provers.prove import prove
from coverage_models import read_coverage
from tests.provers.random_designs import INPUTS, many

pytestmark = pytest.mark.system

DESIGNS = 5
SEED = 1
MAIN = """\
#include <cstdio>
#include "V.h"
#include "verilated_cov.h"
int main(int, char** arguments) {
    V* top = nullptr;
    for (int fresh, clk, rst, a, b; scanf("%d %d %d %d %d", &fresh, &clk, &rst, &a, &b) == 5;) {
        if (fresh) top = new V{""};
        top->clk = clk, top->rst = rst, top->a = a, top->b = b;
        top->eval();
        printf("%llu\\n", static_cast<unsigned long long>(top->state));
        fflush(stdout);
    }
    top->contextp()->coveragep()->write(arguments[1]);
}
"""


def way_to_untried(edges, choices, start):
    """The shortest inputs that end with one not yet tried in its state. A state includes the inputs last applied."""
    queue, seen = deque([(start, [])]), {start}
    while queue:
        state, way = queue.popleft()
        if len(edges[state]) < len(choices):
            return [*way, next(choice for choice in choices if choice not in edges[state])]
        for choice, following in edges[state].items():
            if following not in seen:
                seen.add(following)
                queue.append((following, [*way, choice]))
    return []


def everything_hit(folder, choices):
    graphs = [defaultdict(dict) for _ in range(DESIGNS)]
    pipe = subprocess.PIPE
    with subprocess.Popen([folder / "obj/V", folder / "all.dat"], stdin=pipe, stdout=pipe, text=True) as simulator:
        while any(ways := [way_to_untried(edges, choices, "start") for edges in graphs]):
            fresh, states = 1, ["start"] * DESIGNS
            while any(ways):
                inputs = [way[0] if way else 0 for way in ways]
                ports = [sum((one >> bit & 1) << i for i, one in enumerate(inputs)) for bit in range(len(INPUTS))]
                print(fresh, *ports, file=simulator.stdin, flush=True)
                outputs, fresh = int(simulator.stdout.readline()), 0
                for i, edges in enumerate(graphs):
                    if ways[i]:
                        state = inputs[i], outputs >> 8 * i & 255
                        assert edges[states[i]].setdefault(inputs[i], state) == state, "some state is hidden"
                        states[i], ways[i] = state, ways[i][1:] or way_to_untried(edges, choices, state)
    coverage = read_coverage(folder / "all.dat")
    return {name: bool(count) for name, count in zip(coverage.names, coverage.counts, strict=True)}


def test_verdicts_agree_with_exhaustive_simulation(build, tmp_path):
    (tmp_path / "top.sv").write_text(many(DESIGNS, SEED))
    (tmp_path / "main.cpp").write_text(MAIN)
    compilation = build(tmp_path, "--cc", "--exe", "--top-module", "top", "-GBASE=3", "top.sv", "main.cpp")
    free = everything_hit(tmp_path, range(16))
    without_b = everything_hit(tmp_path, range(8))
    # The prover is told only that the inputs other than b moved.
    moved = [name for name in free if name.startswith(("toggle.top.clk[", "toggle.top.rst[", "toggle.top.a["))]
    holes = [name for name in free if name not in moved]
    results = list(prove(Request(compilation, ("top",), holes, moved, tmp_path / "traces", time_limit=600)))

    assert not [one for one in results if isinstance(one, Withdrawal)]
    findings = {name: one for one in results if isinstance(one, Finding) for name in one.events}
    truth = {name: "reachable" if without_b[name] else "blocked" if free[name] else "unreachable" for name in holes}
    wrong = {name: (one.verdict, truth[name]) for name, one in findings.items() if one.verdict != truth[name]}
    assert {name: pair for name, pair in wrong.items() if pair[0] != "unknown"} == {}
    assert findings.keys() == set(holes)
    assert len(wrong) <= len(holes) // 100, [(name, findings[name].reason) for name in wrong]
    assert min(Counter(truth.values())[verdict] for verdict in ("reachable", "blocked", "unreachable")) > 30
    assert {held.port for one in findings.values() for held in one.held} == {"top.b"}
