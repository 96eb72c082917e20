"""Random stores and flushes against a model of the queue. The knobs come as plusargs; cocotb seeds `random`."""

import random
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import cocotb
from cocotb.triggers import Timer
from cocotb_coverage.coverage import CoverCross, CoverPoint, coverage_db

DEPTH = 12
CYCLES = 300
REQUESTS = ["idle", "store", "flush", "store_flush"]
FILLS = ["empty", "one", "some", "almost_full", "full"]


class Cycle(NamedTuple):
    level: int
    request: str
    memory: str
    merges: bool

    @property
    def fill(self) -> str:
        return {0: "empty", 1: "one", DEPTH - 1: "almost_full", DEPTH: "full"}.get(self.level, "some")


@CoverPoint("queue.level", xf=lambda cycle: cycle.level, bins=list(range(DEPTH + 1)))
@CoverPoint("queue.fill", xf=lambda cycle: cycle.fill, bins=FILLS)
@CoverPoint("queue.request", xf=lambda cycle: cycle.request, bins=REQUESTS)
@CoverPoint("queue.memory", xf=lambda cycle: cycle.memory, bins=["ready", "busy"])
@CoverPoint("queue.merge_at", xf=lambda cycle: cycle.merges and cycle.fill, bins=FILLS[2:])
@CoverCross("queue.fill_request_memory", items=["queue.fill", "queue.request", "queue.memory"])
def sample(cycle: Cycle) -> None:
    """The decorators count the bins."""


def pick(knob: str, options: list[str]) -> str:
    return random.choices(options, [int(cocotb.plusargs[f"{knob}_{option}"]) for option in options])[0]


def requests() -> Iterator[str]:
    """Stores come in bursts."""
    while True:
        request = pick("request", REQUESTS)
        yield from [request] * (random.randint(1, int(cocotb.plusargs["burst"])) if request == "store" else 1)


def memory_states() -> Iterator[str]:
    while True:
        state = pick("memory", ["ready", "busy"])
        yield from [state] * (random.randint(1, int(cocotb.plusargs["stall"])) if state == "busy" else 1)


def next_address(last: int) -> int:
    return {"same": last, "next": (last + 1) % 16, "any": random.randrange(16)}[
        pick("address", ["same", "next", "any"])
    ]


async def set_clock(dut: Any, level: int) -> None:
    dut.clk.value = level
    await Timer(5, "ns")


def check(dut: Any, **expected: int) -> None:
    for name, value in expected.items():
        found = int(getattr(dut, name).value)
        assert found == value, f"{name} is {found}, expected {int(value)}"


async def run_cycle(dut: Any, model: deque[tuple[int, int]], request: str, memory: str, address: int) -> None:
    store, flush, data = "store" in request, "flush" in request, random.randrange(256)
    dut.store.value, dut.store_address.value, dut.store_data.value = store, address, data
    dut.flush.value, dut.write_ready.value = flush, memory == "ready"
    await set_clock(dut, 0)

    merges = not flush and len(model) > 1 and model[-1][0] == address
    ready, writes = len(model) < DEPTH or flush or merges, bool(model) and not flush
    check(dut, store_ready=ready, write=writes)
    if writes:
        check(dut, write_address=model[0][0], write_data=model[0][1])
    sample(Cycle(len(model), request, memory, store and merges))

    if flush:
        model.clear()
    if store and merges:
        model.pop()
    if store and ready:
        model.append((address, data))
    if writes and memory == "ready":
        model.popleft()
    await set_clock(dut, 1)
    check(dut, level=len(model))


@cocotb.test()
async def random_traffic(dut: Any) -> None:
    dut.reset.value = 1
    await set_clock(dut, 0)
    await set_clock(dut, 1)
    dut.reset.value = 0

    model: deque[tuple[int, int]] = deque()
    address = 0
    for _, request, memory in zip(range(CYCLES), requests(), memory_states(), strict=False):
        if "store" in request:
            address = next_address(address)
        await run_cycle(dut, model, request, memory, address)
    coverage_db.export_to_xml("coverage.xml")
