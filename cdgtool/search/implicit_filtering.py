"""`if`: the paper's Algorithm 1, implicit filtering."""

from __future__ import annotations

from cdgtool.search.history import History
from cdgtool.search.paper.filtering import Filtering
from cdgtool.search.paper.sequence import PaperStrategy, stencil_for


class ImplicitFiltering(PaperStrategy):
    def __init__(self, history: History) -> None:
        super().__init__(history, Filtering(history.space.size, stencil_for(history.space)))
