"""`dnn`: descent on the scalar surrogate, with no implicit filtering."""

from __future__ import annotations

from cdgtool.search.history import History
from cdgtool.search.paper.accelerated import SurrogateDescent
from cdgtool.search.paper.options import SurrogateOptions
from cdgtool.search.paper.sequence import PaperStrategy, legal_in, stencil_for


class Dnn(PaperStrategy):
    def __init__(self, history: History) -> None:
        space = history.space
        super().__init__(history, SurrogateDescent(space.size, stencil_for(space), SurrogateOptions(), legal_in(space)))
