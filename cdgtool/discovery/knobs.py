"""A name and a knob for each candidate."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain, count

from cdgtool.discovery.candidates import Candidate, Remark
from cdgtool.discovery.reasons import General
from cdgtool.discovery.sites import Discovery, Site
from cdgtool.discovery.steering import FACTOR_ONE, LIMIT
from cdgtool.templates.knobs import Knob, Range, Weights
from cdgtool.templates.render import RESERVED, flat_names
from coverage_models.selection import matcher

MAX_NAME = 120
MAX_OPTION = 40
MAX_TOTAL = 1_000_000
MOST_OPTIONS = 64  # of a site whose every value gets a weight
MOST_PARTS = 12  # instances or callers of one site that get a knob each
FLOOR_SHARE = 50  # the floors take one part in so many of the total: a loop may draw until it likes the value


def choose_knobs(
    candidates: Iterable[Candidate], leave: Sequence[str]
) -> tuple[dict[Candidate, Knob], list[Remark], list[str]]:
    """The knobs, the candidates that get none, and the patterns of `leave` that match nothing."""
    named, knobs, left = name_knobs(candidates), {}, []
    names = {one: [*filter(None, (shared_name(one, knob), knob.name))] for one, knob in named.items()}
    leaves = matcher(leave)
    for one, knob in named.items():
        if name := next(filter(leaves, names[one]), None):
            left.append(Remark(one.path, one.line, General.LEFT_BY_USER(name=name), one.kind))
        elif one.left:
            left.append(Remark(one.path, one.line, one.left, one.kind))
        else:
            knobs[one] = knob
    return knobs, left, [pattern for pattern in leave if not any(map(matcher([pattern]), chain(*names.values())))]


def name_knobs(candidates: Iterable[Candidate]) -> dict[Candidate, Knob]:
    """Names hold no line numbers, so they survive edits. Namesakes are numbered in the order of the source.

    A part's name is that of its site and one word more.
    """
    listed, taken, knobs = list(candidates), {*RESERVED, "instrumented"}, {}

    def take(candidate: Candidate, stem: str, separator: str) -> None:
        for number in count(1):
            knob = _knob(stem if number == 1 else f"{stem}{separator}{number}", candidate)
            if taken.isdisjoint(names := [knob.name, *flat_names(knob)]):
                break
        taken.update(names)
        knobs[candidate] = knob

    for site in sorted(dict.fromkeys(one.shared or one for one in listed), key=lambda one: one.named_last):
        stem = ".".join(filter(None, (_word(part) for part in site.name.split("."))))[:MAX_NAME]
        take(site, stem if re.match(r"[A-Za-z_]", stem) else f"_{stem}", ".")
    for part in listed:
        if part.shared:
            take(part, f"{knobs[part.shared].name}.{_word(part.name)[-MAX_OPTION:] or 'part'}", "_")
    return {one: knobs[one] for one in listed}


def shared_name(candidate: Candidate, knob: Knob) -> str:
    """The name that sets this part and its fellows, or nothing for a whole site."""
    return knob.name.rpartition(".")[0] if candidate.shared else ""


def site_of(one: Candidate, knob: Knob, file: str) -> Site:
    details = (one.subject, one.bounds, one.chance, shared_name(one, knob))
    return Site(knob.name, one.kind, one.steering, file, one.line, *details)


def joined(discovery: Discovery, knobs: Sequence[Knob], parts: Collection[str]) -> tuple[Discovery, tuple[Knob, ...]]:
    """With the knob of their shared name in place of these parts. The same copy serves."""
    by_name, names = {knob.name: knob for knob in knobs}, discovery.names()
    sites: dict[str, Site] = {}
    for site in discovery.sites:
        if site.name not in parts:
            sites[site.name] = site
        elif site.shared not in names:
            first = sites.get(site.shared, site)
            bounds, chance = first.bounds == site.bounds, first.chance == site.chance
            sites[site.shared] = replace(
                site,
                name=site.shared,
                shared="",
                bounds=site.bounds if bounds else None,
                chance=site.chance if chance else None,
            )
            by_name[site.shared] = replace(by_name[site.name], name=site.shared)
    declared = [knob for knob in knobs if knob.name not in names]
    return replace(discovery, sites=tuple(sites.values())), (*declared, *(by_name[name] for name in sites))


def as_stored(
    discovery: Discovery, knobs: Sequence[Knob], stored: Discovery, stored_knobs: Sequence[Knob]
) -> tuple[Discovery, tuple[Knob, ...]]:
    """For a campaign that goes on: the discovered knobs that it began with, while its source is the same.

    Another version may find other knobs in that source. The copy ignores a name that it lacks, and a site that is given
    no value runs as written. Where the campaign file adjusts a knob otherwise than it did, that difference stays.
    """
    if (discovery.digest, discovery.sources) != (stored.digest, stored.sources):
        return discovery, tuple(knobs)
    old, new = stored.names(), discovery.names()
    _, today = joined(discovery, knobs, {one.name for one in discovery.sites if one.shared and one.name not in old})
    by_name = {knob.name: knob for knob in today}
    kept = [
        same if (same := by_name.get(knob.name)) and _odds(same) == _odds(knob) else knob
        for knob in stored_knobs
        if knob.name in old
    ]
    return replace(discovery, sites=stored.sites), (*(knob for knob in knobs if knob.name not in new), *kept)


def _odds(knob: Knob) -> object:
    return (knob.options, knob.default) if isinstance(knob, Weights) else None


def _word(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "_", re.sub(r"(?<![\w)\]])-(?=\w)", "minus", text)).strip("_")


def _knob(name: str, candidate: Candidate) -> Knob:
    if not candidate.options:
        return Range(name, -LIMIT, LIMIT, 0, integer=True)
    options, size = _options(candidate.options), len(candidate.options)
    if candidate.steering == "factors":
        total, default = FACTOR_ONE * size, (FACTOR_ONE,) * size
    else:
        total, default = _whole(candidate.weights or (1,) * size)
    floor = tuple(min(weight, max(1, total // (FLOOR_SHARE * size))) for weight in default)
    return Weights(name, options, default, floor, (total,) * size, total)


def _options(written: Iterable[str]) -> tuple[str, ...]:
    options: dict[str, None] = {}
    for place, text in enumerate(written, 1):
        stem = _word(text)[:MAX_OPTION] or f"option{place}"
        names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        options[next(name for name in names if name not in options)] = None
    return tuple(options)


def _whole(weights: tuple[float, ...]) -> tuple[int, tuple[int, ...]]:
    """A total that is large enough for the rarest option, and the weights out of it."""
    shares, total = [weight / sum(weights) for weight in weights], 1000
    while min(shares) * total < 5 and total < MAX_TOTAL:
        total *= 10
    whole = [max(1, int(share * total + 1e-9)) for share in shares]
    by_remainder = sorted(range(len(whole)), key=lambda index: whole[index] - shares[index] * total)
    for index in by_remainder[: max(0, total - sum(whole))]:
        whole[index] += 1
    whole[whole.index(max(whole))] -= sum(whole) - total
    return total, tuple(whole)
