"""From the cheapest method to the dearest: constants, induction, random runs, and then PDR and BMC."""

from __future__ import annotations

import random
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile

from cdgtool.provers import abc
from cdgtool.provers.causes import Blame, fewest, needed_values
from cdgtool.provers.circuit import Circuit
from cdgtool.provers.contract import Constant, Finding, Needed, Progress, Request, Result
from cdgtool.provers.goals import Event, Key, Problem
from cdgtool.provers.inputs import Port
from cdgtool.provers.points import RISE
from cdgtool.provers.replay import Replayer, write_vcd
from cdgtool.provers.stimulus import Runs, Stimulus
from cdgtool.provers.tools import TIME_RAN_OUT, CannotProve, Tools

CONSTANT, INDUCTION, PDR, REPLAYED = "constant", "induction", "pdr", "replayed in Verilator"
_SAMPLE = 8  # hit events that PDR tries
_CYCLES = (24, 200, 1000)  # short traces first, since a person reads them
_MOST_CYCLES, _WORTH_A_REPLAY = 4000, 150  # a trace is for at least one in so many of the open goals
_FIRST_SECONDS = 2.0  # of a call to PDR
_PATIENCE = 0.08  # the part of the time limit after which PDR gives up, if it has settled nothing
_ATTEMPTS = 2  # replays that may miss a hole before the model is taken to be too loose for it


class Contradiction(Exception):
    """An event was both proved and hit."""


@dataclass(frozen=True)
class _View:
    """The circuit with the inputs that never moved held, or free. Its outputs are the problem's."""

    circuit: Circuit
    is_held: bool

    def zeros(self, goals: Iterable[int]) -> list[int]:
        return [goal for goal in goals if not self.circuit.outputs[goal]]


class Search:
    """A goal is an output of the problem's circuit. The holes of one goal share a proof, but each needs its replay."""

    def __init__(self, request: Request, problem: Problem, tools: Tools, pool: Executor) -> None:
        self._request, self._problem, self._tools, self._pool = request, problem, tools, pool
        self._open: dict[int, list[Event]] = defaultdict(list)
        for event in problem.holes:
            self._open[event.output].append(event)
        self._hit = {event.output: event for event in problem.hit}
        self._held = sorted((port for port in problem.ports if port.held), key=lambda port: bool(port.rising))
        self._blocked: dict[int, str] = {}  # goals proved with the inputs held, and how; they may yet be unreachable
        self._proved: list[Event] = []
        self._never: dict[int, int] = {}  # nodes that proofs have shown to be constant
        self._possible: set[int] = set()  # goals that the model reached, so that no proof of `unreachable` exists
        self._misses: dict[int, int] = defaultdict(int)
        self._stimulus = Stimulus(problem.ports)
        self._no_replay = ""
        self._traces = 0

    def run(self) -> Iterator[Result]:
        problem, goals = self._problem, range(len(self._problem.circuit.outputs))
        free = _View(problem.circuit.cone(goals, self._holding(())), False)
        yield from self._settle(free, free.zeros(goals), CONSTANT)
        yield self._progress("induction")
        free = self._swept(free)
        yield from self._settle(free, free.zeros(goals), INDUCTION)
        self._explore(free, [*self._open, *self._hit], _CYCLES[1])
        yield self._progress("checking events that were hit")
        self._check_sample(free)
        first = free
        if self._held:
            yield self._progress("holding the inputs that never moved")
            first = _View(problem.circuit.only(list(self._open)).cone(goals, self._holding(self._held)), True)
            yield from self._settle(first, first.zeros(self._open), CONSTANT)
            first = self._swept(first)
            yield from self._settle(first, first.zeros(self._open), INDUCTION)
            yield from self._report_blocked(self._possible, self._share(0.2))
        yield from self._random(first, self._share(0.5))
        yield from self._decide(first, self._undecided, self._share(0.6 if self._held else 0.95))
        if self._held:
            yield from self._random(free, self._share(0.3))
            yield from self._decide(
                free, lambda goal: self._undecided(goal) or self._may_be_unreachable(goal), self._share(0.6)
            )
            yield from self._report_blocked(self._blocked, self._share(0.9))
        yield from self._unknown()

    def _progress(self, stage: str) -> Progress:
        total = len(self._request.holes)
        return Progress(stage, total - sum(map(len, self._open.values())), total)

    def _share(self, part: float) -> Callable[[], float]:
        """A clock that counts down this part of the time that is left."""
        end = time.monotonic() + part * self._tools.left()
        return lambda: max(min(end - time.monotonic(), self._tools.left()), 0.0)

    def _holding(self, ports: Collection[Port]) -> dict[int, int]:
        return {node: int(port in ports) for port, node in self._problem.switches.items()}

    def _swept(self, view: _View) -> _View:
        return _View(abc.sweep(view.circuit, self._tools, self._tools.left() / 4), view.is_held)

    def _undecided(self, goal: int) -> bool:
        return goal in self._open and goal not in self._blocked and self._misses[goal] < _ATTEMPTS

    def _may_be_unreachable(self, goal: int) -> bool:
        return goal in self._blocked and goal not in self._possible

    def _settle(self, view: _View, proved: Sequence[int], method: str) -> Iterator[Result]:
        if view.is_held:
            self._blocked.update({goal: self._blocked.get(goal, method) for goal in proved if goal in self._open})
            return
        if wrong := [self._hit[goal].name for goal in proved if goal in self._hit]:
            raise Contradiction(f"{wrong[0]} was hit in a simulation")
        events = [event for goal in proved for event in self._open.pop(goal, ())]
        self._proved += events
        for goal in proved:
            self._blocked.pop(goal, None)
        for event in events:
            if event.is_toggle and event.points[0].comment.endswith(RISE) and not self._problem.model.random_start:
                copies = map(self._problem.flattener.finished, event.signals)
                self._never.update((copy >> 1, copy & 1) for copy in copies if copy is not None)
        blame = Blame(self._problem, self._problem.circuit.constants(self._holding(()) | self._never))
        causes: dict[Constant | None, list[str]] = defaultdict(list)
        for event in events:
            causes[blame.constant(event)].append(event.name)
        for constant, names in causes.items():
            yield Finding(tuple(names), "unreachable", method, constant)

    def _check_sample(self, view: _View) -> None:
        """Constants and induction have tried every hit event. PDR tries some that random runs of the model missed."""
        suspects = sorted(self._hit.keys() - self._possible)
        sample = random.Random(0).sample(suspects, min(len(suspects), _SAMPLE))
        clock = self._share(0.05)
        outcomes = self._pool.map(lambda goal: self._pdr(view.circuit, [goal], min(clock(), 1.0)), sample)
        for outcome in outcomes:
            list(self._settle(view, outcome.proved, PDR))

    def _pdr(self, circuit: Circuit, goals: Sequence[int], seconds: float, engine: abc.Engine = abc.pdr) -> abc.Outcome:
        proved, traces = engine(circuit.cone(goals), self._tools, seconds) if seconds > 0 else ([], {})
        return abc.Outcome([goals[one] for one in proved], {goals[one]: trace for one, trace in traces.items()})

    def _report_blocked(self, goals: Collection[int], clock: Callable[[], float]) -> Iterator[Result]:
        """When time is short, the inputs that are named still suffice, but may not be the fewest."""
        by_method = defaultdict(list)
        for goal in [goal for goal in self._blocked if goal in goals]:
            by_method[self._blocked.pop(goal)].append(goal)
        for method, proved in by_method.items():
            yield self._progress("finding the inputs that block")

            def proves(goals: Sequence[int], ports: list[Port], method: str = method) -> set[int]:
                circuit = self._problem.circuit.cone(goals, self._holding(ports))
                if method != CONSTANT and clock():
                    circuit = abc.sweep(circuit, self._tools, clock())
                found = {goal for goal, output in zip(goals, circuit.outputs, strict=True) if not output}
                rest = [one for one, goal in enumerate(goals) if goal not in found]
                if method == PDR and rest:
                    found.update(goals[one] for one in self._pdr(circuit, rest, min(clock(), _FIRST_SECONDS)).proved)
                return found

            used = set(self._problem.circuit.cone(proved).used_inputs().tolist())
            candidates = [port for port in self._held if self._problem.switches[port] in used]
            for group, ports in fewest(proved, candidates, proves):
                names = tuple(event.name for goal in group for event in self._open.pop(goal))
                yield Finding(names, "blocked", method, held=tuple(port.held for port in ports if port.held))

    def _explore(
        self, view: _View, goals: Sequence[int], cycles: int, prefixes: Sequence[abc.Trace] = (), share: float = 0.1
    ) -> Runs:
        runs = self._stimulus.explore(view.circuit.cone(goals), cycles, self._share(share), prefixes)
        self._possible.update(goals[one] for one in runs.reached)
        return runs

    def _random(self, view: _View, clock: Callable[[], float]) -> Iterator[Result]:
        """Longer and longer runs, and more of the longest while they find something."""
        lengths = deque(_CYCLES)
        while lengths and clock() and (goals := list(filter(self._undecided, self._open))):
            yield self._progress("random runs")
            cycles = lengths.popleft()
            runs = self._explore(view, goals, cycles, share=0.1 if lengths else 0.25)
            # While many goals are open, a replay for a few of them waits: a longer run will hit those among others.
            least = len(goals) // _WORTH_A_REPLAY
            traces = takewhile(lambda pair: len(pair[1]) >= least, runs.cover())  # noqa: B023
            yield from self._replay(view, ((trace, [goals[one] for one in own]) for trace, own in traces))
            if not lengths and runs.reached and any(not self._undecided(goals[one]) for one in runs.reached):
                lengths.append(min(2 * cycles, _MOST_CYCLES) if least else cycles)

    def _decide(self, view: _View, wanted: Callable[[int], bool], clock: Callable[[], float]) -> Iterator[Result]:
        """One hard goal keeps PDR from proving the others, so a group that gets nowhere is halved."""
        goals = sorted(filter(wanted, self._open), key=lambda goal: (self._open[goal][0].is_toggle, goal))
        queue: deque[tuple[list[int], float, abc.Engine]] = deque([(goals, _FIRST_SECONDS, abc.pdr)])
        queue.append((goals, 2 * _FIRST_SECONDS, abc.bmc))
        gained = time.monotonic()
        while queue and clock() and time.monotonic() - gained < _PATIENCE * self._request.time_limit:
            yield self._progress("pdr")
            jobs = [queue.popleft() for _ in range(min(len(queue), self._tools.jobs))]
            jobs = [(own, seconds, engine) for group, seconds, engine in jobs if (own := list(filter(wanted, group)))]
            outcomes = self._pool.map(lambda job: self._pdr(view.circuit, job[0], min(job[1], clock()), job[2]), jobs)
            for (group, seconds, engine), outcome in zip(jobs, outcomes, strict=True):
                yield from self._settle(view, outcome.proved, PDR)
                yield from self._follow(view, outcome.traces)
                rest = list(filter(wanted, group))
                if len(rest) < len(group) or outcome.traces:
                    queue.append((rest, seconds, engine))
                    gained = time.monotonic()
                elif len(rest) > 1 and engine is abc.pdr:
                    queue += [(half, seconds, engine) for half in (rest[: len(rest) // 2], rest[len(rest) // 2 :])]
                else:
                    queue.append((rest, 2 * seconds, engine))

    def _follow(self, view: _View, traces: dict[int, abc.Trace]) -> Iterator[Result]:
        """Replay a prover's traces. Random runs that start with them serve many goals at once, and find more."""
        self._possible.update(traces)
        prefixes = [trace for goal, trace in traces.items() if self._undecided(goal)]
        if prefixes:
            goals = list(filter(self._undecided, self._open))
            runs = self._explore(view, goals, _CYCLES[0], prefixes)
            yield from self._replay(view, ((trace, [goals[one] for one in own]) for trace, own in runs.cover()))
            yield from self._replay(view, ((trace, [goal]) for goal, trace in traces.items()))

    @cached_property
    def _needs(self) -> dict[int, Needed]:
        return needed_values(self._problem, self._holding(self._held))

    @cached_property
    def _replayer(self) -> Replayer | None:
        try:
            return Replayer(self._request.compilation, self._problem, self._tools)
        except CannotProve as error:
            self._no_replay = str(error)
            return None

    def _replay(self, view: _View, traces: Iterable[tuple[abc.Trace, list[int]]]) -> Iterator[Result]:
        """Each trace comes with the goals that it is for, and is skipped if an earlier one has hit them all."""
        useful = (
            (trace[:, : self._stimulus.width], goals) for trace, goals in traces if any(map(self._undecided, goals))
        )
        while self._tools.left() and (batch := list(islice(useful, self._tools.jobs))):
            yield self._progress("replaying traces")
            seen = [self._stimulus.held(trace) if view.is_held else trace for trace, _ in batch]
            replayer = self._replayer
            for trace, hits in zip(seen, self._pool.map(replayer.hits, seen) if replayer else (), strict=False):
                yield from self._credit(trace, hits)
            for goal in (goal for _, goals in batch for goal in goals if self._tools.left()):
                self._misses[goal] += 1 if replayer else _ATTEMPTS

    def _credit(self, trace: abc.Trace, hits: set[Key]) -> Iterator[Finding]:
        moves_held = not (trace == self._stimulus.held(trace)).all()
        blocked = () if moves_held else (event for goal in self._blocked for event in self._open[goal])
        for event in (*self._proved, *blocked):
            if not hits.isdisjoint(event.keys):
                raise Contradiction(f"{event.name} was hit by the replay of a trace")
        if events := list(self._take(hits)):
            self._traces += 1
            path = self._request.folder / f"trace-{self._traces}.vcd"
            write_vcd(path, self._problem, trace, [event.name for event in events])
            for needs in dict.fromkeys(self._needs.get(event.output) for event in events):
                names = tuple(event.name for event in events if self._needs.get(event.output) == needs)
                yield Finding(names, "reachable", REPLAYED, trace=path, moves_held=moves_held, needs=needs)

    def _take(self, hits: set[Key]) -> Iterator[Event]:
        for goal in self._open.keys() - self._blocked.keys():
            if found := [event for event in self._open[goal] if not hits.isdisjoint(event.keys)]:
                yield from found
                self._possible.add(goal)
                self._open[goal] = [event for event in self._open[goal] if event not in found]
                if not self._open[goal]:
                    del self._open[goal]

    def _unknown(self) -> Iterator[Finding]:
        reasons: dict[str, list[str]] = defaultdict(list)
        for goal, events in self._open.items():
            reasons[self._why(goal) if self._misses[goal] else TIME_RAN_OUT] += [event.name for event in events]
        for reason, names in reasons.items():
            yield Finding(tuple(names), "unknown", reason)

    def _why(self, goal: int) -> str:
        if freed := self._problem.freed(goal):
            return f"it depends on what is not modelled: {freed[0]}"
        return f"the model has a trace, but {self._no_replay or 'its replay on the design alone did not hit it'}"
