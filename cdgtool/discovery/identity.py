"""Whether a knob still belongs to the same site, after the source was edited.

A knob's name holds no line number, and namesakes are numbered in the order of the source. So a new draw can take the
name of an old one, and a template would then steer the wrong site without a word.
"""

from __future__ import annotations

import hashlib
import re
from collections import defaultdict
from pathlib import Path

from cdgtool.discovery.sites import Discovery, Site
from cdgtool.templates.knobs import Weights


def site_marks(root: Path, discovery: Discovery | None) -> dict[str, str]:
    """For each knob of today's source, a digest of its site's line and options, and of those of its namesakes.

    Edits elsewhere, which only move the site, leave it as it is.
    """
    if discovery is None:
        return {}
    from cdgtool.discovery.find import discover

    found = discover(root, discovery.sources)
    lines = {path.resolve(): text.split(b"\n") for path, text in found.originals.items()}

    def line_of(site: Site) -> bytes:
        return b"".join(b"".join(lines.get((root / site.file).resolve(), [])[site.line - 1 : site.line]).split())

    namesakes: dict[str, dict[str, object]] = defaultdict(dict)
    for site, knob in zip(found.discovery.sites, found.knobs, strict=True):
        # Instances and callers may come and go, but for those that are numbered as namesakes.
        name = site.name if re.search(r"_\d+$", site.name) else site.shared or site.name
        odds = (knob.options, knob.default) if isinstance(knob, Weights) else None
        namesakes[_stem(site)].setdefault(name, (site.kind, site.subject, site.bounds, line_of(site), odds))
    marks = {stem: hashlib.sha256(repr(sites).encode()).hexdigest()[:16] for stem, sites in namesakes.items()}
    return {name: marks[_stem(site)] for site in found.discovery.sites for name in (site.name, site.shared) if name}


def _stem(site: Site) -> str:
    return re.sub(r"\.\d+$", "", site.shared or site.name)
