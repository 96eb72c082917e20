"""The catalogue of reasons."""

import importlib
import pickle
import pkgutil

from cdgtool.discovery import reasons


def test_each_entry_has_a_code_and_words_of_its_own():
    for module in pkgutil.iter_modules(reasons.__path__):
        importlib.import_module(f"{reasons.__name__}.{module.name}")
    entries = [one for part in reasons.Catalogue.__subclasses__() for one in part.__members__.values()]
    assert len({one.code for one in entries}) == len(entries) > 20


def test_a_reason_keeps_its_code_between_processes():
    reason = pickle.loads(pickle.dumps(reasons.General.LEFT_BY_USER(name="tb.{gap}")))
    assert (reason, reason.code) == ("discover.leave names tb.{gap}", "left-by-user")
