"""The former name of `judging`."""

from cdgtool.simulators.judging import Judgement as Verdict
from cdgtool.simulators.judging import excuses, judge

__all__ = ["Verdict", "excuses", "judge"]
