"""`dnnaif-paper`: Algorithm 4 as published, on a scalar surrogate."""

from __future__ import annotations

from cdgtool.search.history import History
from cdgtool.search.paper.accelerated import AcceleratedFiltering
from cdgtool.search.paper.options import SurrogateOptions
from cdgtool.search.paper.sequence import PaperStrategy, legal_in, stencil_for


class DnnaifPaper(PaperStrategy):
    def __init__(self, history: History) -> None:
        space = history.space
        super().__init__(
            history, AcceleratedFiltering(space.size, stencil_for(space), SurrogateOptions(), legal_in(space))
        )
