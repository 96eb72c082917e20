"""Nights of a bench that is a function, and commands that run in this process."""

import random

import typer

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.campaign.run.warm_start import earlier_simulations
from cdgtool.cli.main import app
from cdgtool.config.overrides import override
from cdgtool.simulators.base import Outcome, Status
from cdgtool.store.reader import read_campaign
from tests.campaign.toys import coverage_of
from tests.regression.support import Bench, settings_of


class Seeded(Bench):
    """`behave` gives, for a template and a seeded generator, the hits of each bin, an error line, or a status."""

    def run(self, job):
        found = self.behave(job.template, random.Random(job.seed))
        if isinstance(found, str):
            return Outcome(found if isinstance(found, Status) else Status.FAILED, 1.0, error=str(found), cost=2)
        return Outcome(Status.PASSED, 1.0, coverage_of({"never": 0, **found}), cost=2)


def night(root, text, behave, last=None):
    """Each night in a folder has a seed of its own, and starts from the `last`."""
    number = len(list(root.glob("night*")))
    settings, folder = override(settings_of(root, text), seed=number), root / f"night{number}"
    starters = earlier_simulations(last.folder, settings, folder) if last else []
    run_campaign(settings, folder, starters=starters, parts=Parts(Seeded(behave), durable=False))
    return read_campaign(folder)


def command(*arguments):
    """Raises what `main` would turn into an exit code."""
    typer.main.get_command(app).main([str(argument) for argument in arguments], standalone_mode=False)
