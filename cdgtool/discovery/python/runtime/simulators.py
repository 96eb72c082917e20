"""What each simulator takes as the seed of its own generator, the one behind `$urandom` and random initial values."""

from typing import List

# Icarus, GHDL, NVC and CVC have no such option.
SEED_OPTIONS = {
    "verilator": "+verilator+seed+{}",
    "vcs": "+ntb_random_seed={}",
    **dict.fromkeys(("xcelium", "ius"), "-svseed {}"),
    **dict.fromkeys(("questa", "modelsim", "riviera", "activehdl", "dsim"), "-sv_seed {}"),
}
SEED_VARIABLE = "CDGTOOL_SIM_SEED"
PLUSARGS_VARIABLE = "CDGTOOL_PLUSARGS"


def seed_words(simulator: str, seed: str) -> List[str]:
    """Verilator takes 0 for a seed from the clock, and nothing above 31 bits."""
    name = next((name for name in SEED_OPTIONS if simulator.lower().startswith(name)), None)
    if name is None or not seed.isdigit():
        return []
    return SEED_OPTIONS[name].format(int(seed) % 2**31 or 2**31 - 1).split()
