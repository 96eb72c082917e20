"""Options that several commands take."""

from __future__ import annotations

from typing import Annotated

import typer

FailUnder = Annotated[
    float | None, typer.Option(metavar="PCT", min=0, max=100, help="Exit 1 if less of the targets is covered.")
]
FailOnFailures = Annotated[bool, typer.Option("--fail-on-failures", help="Exit 1 if the design failed.")]
