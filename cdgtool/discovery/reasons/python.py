"""Reasons and warnings about a Python bench."""

from cdgtool.discovery.reasons import Catalogue

_NO_REPLAY = "so a simulation cannot be replayed from its seed"
_COPY_SEEDS = "so the simulation's seed does not reach it. The instrumented copy seeds it; to replay without the copy,"


class Python(Catalogue):
    NOT_PYTHON = "cannot be read as Python: {cause}"
    MODULE_NOT_SEARCHED = "{file}: {test} runs it, but discover.python does not list it, so its draws get no knob"
    NO_ROOM_FOR_IMPORT = "no line before it has room for an import; put an empty line at the top of the file"
    F_STRING_PLACE = "its place inside the f-string is not known; draw the value on a line of its own"
    F_STRING_ECHO = "the f-string prints the text of this call"
    REPLAYED_STREAM = "another generator with the same seed may replay it, and does not make the same call"
    ONLY_REORDERS = "it only changes an order"
    OTHER_DISTRIBUTION = "the distribution of {function} has no knob"
    MAKES_A_SEED = "it makes a seed"
    ONLY_ONE_VALUE = "it has only one value"
    CERTAIN_COMPARISON = "the comparison has only one outcome"


class Solvers(Catalogue):
    VSC_DATACLASS = "the dataclass front end of PyVSC is not steered"
    VSC_SELECT = "PyVSC makes this choice inside its library; use random.choices"
    VSC_WEIGHTS_UNLISTED = "its weights are not written out as a list of vsc.weight"
    AVL_FLOAT = "AVL's floating-point variables are not steered"


class Seeds(Catalogue):
    """Warnings about a generator that the simulation's seed does not reach."""

    SYSTEM_ENTROPY = f"the seed does not reach {{name}}, {_NO_REPLAY}; draw from `random`"
    UNSEEDED_GENERATOR = f"{{name}}() is given no seed, {_COPY_SEEDS} pass it cocotb.RANDOM_SEED"
    CONSTANT_SEED = (
        "the seed does not reach {name}({seed}): it draws the same in every simulation; pass it cocotb.RANDOM_SEED"
    )
    CLOCK_SEED = f"the seed does not reach {{name}}, which is seeded from {{clock}}, {_NO_REPLAY}"
    UNSEEDED_NUMPY = (
        f"NumPy's generator, numpy.random,{{through}} is never seeded, {_COPY_SEEDS} "
        "call numpy.random.seed(cocotb.RANDOM_SEED % 2**32)"
    )
