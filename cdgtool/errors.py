"""Errors that end a command with an exit code of their own. `InputError` (exit 2) is in `coverage_models`."""


class GateMissed(Exception):
    """A gate that the user asked for was missed (exit 1)."""


class SimulatorError(Exception):
    """The simulator cannot run (exit 3). The message shows the command and the end of its log."""


class Interrupted(Exception):
    """A signal stopped the work cleanly (exit 130). The message says how to resume."""
