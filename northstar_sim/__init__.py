"""A reconstruction of the NorthStar two-pipe processor and its coverage models.

This module holds only names, so that reading a campaign file does not load Numba.
"""

KINDS = ("Nop", "Sim", "Cm1", "Cm2", "Cm3")
REGISTERS = tuple(f"r{number}" for number in range(8))
STALLS = ("none", "reg", "cr", "busy", "order")

DIRECTIVES: dict[str, tuple[str, ...]] = {
    "instruction": KINDS,
    "source": REGISTERS,
    "target": REGISTERS,
    "cr": ("unused", "used"),
}
MODEL_NAMES = ("classic", "pipeline")

CYCLES = 110
FIRST_SAMPLED_CYCLE = 10
DISPATCH_WIDTH = 2
