import random
import re

import pytest

from coverage_models.selection import Selection, matcher


def test_only_star_and_question_mark_are_special():
    matches = matcher(["cg.auto[1]", "a.[!x]?", "(b|c)+*"])
    names = ["cg.auto[1]", "cg.auto1", "cgxauto[1]", "a.[!x]7", "a.y7", "(b|c)+", "b", "CG.auto[1]", "cg.auto[1]x"]
    assert [name for name in names if matches(name)] == ["cg.auto[1]", "a.[!x]7", "(b|c)+"]


def test_exclusions_win_and_no_targets_means_all():
    names = ["dma.full", "dma.debug.x", "cpu.stall"]
    selection = Selection(["dma.*", "dma.late", "dma.debug.y"], ["dma.debug.*", "gpu*"])
    assert [flags.tolist() for flags in selection.classify(names)] == [[True, False, False], [False, True, False]]
    assert selection.literal_targets == ("dma.late",)
    assert selection.unmatched(names) == ["dma.late", "dma.debug.y", "gpu*"]
    assert Selection([], ["cpu*"]).classify(names)[0].tolist() == [True, True, False]


@pytest.mark.parametrize("patterns", [5, 150])
def test_the_index_agrees_with_trying_every_pattern(patterns):
    rng = random.Random(7)
    names = ["".join(rng.choices("ab[].", k=9)) for _ in range(300)]
    wild = ["".join(rng.choice("*?a") if rng.random() < 0.2 else c for c in name) for name in names[:patterns]]
    regexes = {each: re.escape(each).replace(r"\*", ".*").replace(r"\?", ".") for each in wild}
    found = {each: {name for name in names if re.fullmatch(regex, name)} for each, regex in regexes.items()}
    selection, matched = Selection(wild), set().union(*found.values())
    assert selection.classify(names)[0].tolist() == [name in matched for name in names]
    assert selection.unmatched(names) == [each for each in found if not found[each]]
