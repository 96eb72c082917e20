"""A simulation's way through the store: it gets a number and a seed, and later a result."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

from cdgtool.search.messages import Proposal
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.store.codec import pack_hits
from cdgtool.store.contents import Planned, Recorded, Result
from cdgtool.store.writer import Writer
from coverage_models.coverage import Coverage

MASK = 2**31 - 1
SEED_STRIDE = 1_327_217_885  # 2^31 over the golden ratio: its multiples stay far from the numbers in use


class Seeds:
    """A keyed permutation of 1 .. 2^31-1, so no seed repeats and neighbouring numbers get unrelated seeds."""

    def __init__(self, campaign_seed: int) -> None:
        self._keys = [key & MASK for key in struct.unpack("<3I", hashlib.shake_128(b"%d" % campaign_seed).digest(12))]

    def __getitem__(self, number: int) -> int:
        # Each step permutes all 31-bit numbers; stepping on from 0 takes it out of the permutation.
        return self._shuffle(number) or self._shuffle(0)

    def _shuffle(self, value: int) -> int:
        for key in self._keys:
            value = (value ^ key) * 0x5851F42D & MASK
            value ^= value >> 15
        return value


class Ledger:
    """Of the writer's study. Coverage is kept whatever the status, as evidence: it earns nothing."""

    def __init__(self, writer: Writer, recorded: Recorded, seeds: Seeds, cost_is_time: bool) -> None:
        self.writer, self.events = writer, recorded.events
        self.pending = {number: one for number, one in recorded.planned.items() if number not in recorded.results}
        self.last_number = max(recorded.planned, default=0)
        self.spent = sum(one.fingerprint is None for one in recorded.planned.values())
        self.failed = sum(result.status is not Status.PASSED for result in recorded.own_results)
        self.reserved_seeds: frozenset[int | None] = frozenset()  # those that proposals will bring
        self._seeds, self._cost_is_time = seeds, cost_is_time

    @property
    def finished(self) -> int:
        return self.spent - len(self.pending)

    def plan(self, proposals: Sequence[Proposal]) -> list[Planned]:
        planned = [
            Planned(
                number, one.template, self._seed(number, one), one.origin, None if one.trial is None else int(one.trial)
            )
            for number, one in enumerate(proposals, self.last_number + 1)
        ]
        self.last_number += len(planned)
        self.spent += len(planned)
        self.pending.update((one.number, one) for one in planned)
        self.writer.add_planned(planned)
        return planned

    def finish(self, collected: Iterable[tuple[Job, Outcome]]) -> list[Result]:
        results = []
        for job, outcome in sorted(collected, key=lambda pair: pair[0].number):
            folder = outcome.folder and self._relative(Path(outcome.folder))
            details = (
                ("", "", "") if outcome.status is Status.PASSED else (outcome.error, outcome.log_tail, outcome.command)
            )
            cost = outcome.seconds if self._cost_is_time else outcome.cost
            result = Result(
                job.number, outcome.status, outcome.seconds, *details, folder, cost=cost, drawn=outcome.drawn
            )
            results.append(self._record(result, outcome.coverage))
            self.failed += outcome.status is not Status.PASSED
        return results

    def commit(self) -> None:
        self.writer.save_events(self.events)
        self.writer.commit()

    def _record(self, result: Result, coverage: Coverage | None) -> Result:
        if coverage is not None:
            hits = pack_hits(self.events.admit(result.number, coverage))
            result = result._replace(listed=len(coverage.names), hits=hits)
        del self.pending[result.number]
        self.writer.set_results([result])
        return result

    def _seed(self, number: int, proposal: Proposal) -> int:
        if proposal.seed is not None:
            return proposal.seed
        while self._seeds[number] in self.reserved_seeds:  # the same run twice would count as two hits
            number = (number + SEED_STRIDE) & MASK
        return self._seeds[number]

    def _relative(self, run_folder: Path) -> str:
        path, folder = run_folder.resolve(), self.writer.folder
        return str(path.relative_to(folder) if path.is_relative_to(folder) else path)
