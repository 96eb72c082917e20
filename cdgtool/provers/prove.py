"""The prover's entry point."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cdgtool.provers.contract import Finding, Progress, Request, Result, Withdrawal
from cdgtool.provers.goals import Problem
from cdgtool.provers.search import Contradiction, Search
from cdgtool.provers.tools import CannotProve, Tools
from cdgtool.provers.tree import NotUnderstood


def prove(request: Request) -> Iterator[Result]:
    """One finding for each hole, as soon as it is known. A run that is stopped leaves the rest without any."""
    left = dict.fromkeys(request.holes)
    reason = ""
    try:
        for result in _results(request) if left else ():
            if isinstance(result, Finding):
                if result.verdict == "unknown" and request.stopped():
                    continue
                for name in result.events:
                    del left[name]
            yield result
    except CannotProve as error:
        reason = str(error)
    except (RecursionError, LookupError, NotUnderstood) as error:
        reason = f"Verilator's tree of this bench is not understood: {error!r}"
    except Contradiction as error:
        reason = "the proofs were withdrawn"
        yield Withdrawal(
            f"{error}, yet the model says that it cannot be, so every proof of this run is withdrawn. The model "
            "differs from the simulation: the sources may have changed since the campaign, or the bench writes into "
            "the design in a way that its source does not show"
        )
    if left and not request.stopped():
        yield Finding(tuple(left), "unknown", reason)


def _results(request: Request) -> Iterator[Result]:
    if request.compilation.gaps:
        raise CannotProve(f"what the build compiles is not known in full: {request.compilation.gaps[0]}")
    if not request.instances:
        raise CannotProve("the design was not found in the bench: set design.instance")
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 10_000))  # a long `case` is as deep a chain of `else if`
    with (
        tempfile.TemporaryDirectory(prefix="cdgtool-prove-") as scratch,
        ThreadPoolExecutor(max(request.jobs, 1)) as pool,
    ):
        tools = Tools(Path(scratch), request.time_limit, request.jobs, request.stopped)
        try:
            yield Progress("building the model", 0, len(request.holes))
            problem = Problem(request, tools)
            yield problem.basis()
            for reason, names in problem.unmodelled.items():
                yield Finding(tuple(names), "unknown", reason)
            yield from Search(request, problem, tools, pool).run()
        finally:
            tools.closed = True
