"""Drafts for a person to review: a waiver file, and a control file for Verilator. Only `unreachable` and `bench` holes
are in them, and no pattern or line reaches any other event.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from cdgtool.analysis.holes.causes import OpenCause, assumptions_of, causes_of
from cdgtool.config.waivers import Waiver
from cdgtool.report.causes import place
from cdgtool.report.wording import quoted
from cdgtool.store.proofs import Cause, Verdict
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted, terminal_text
from coverage_models.selection import Selection, matcher

# From the widest: a scope's code in one file, a whole bus, both moves of a bit, and the name itself.
_WIDENINGS = (
    (re.compile(r"((?:line|branch|expr)\..*?\.\w+:)\d+:.*", re.S), r"\1*"),
    (re.compile(r"(toggle\..*)\[\d+\](?::[01]->[01])?", re.S), r"\1[*]*"),
    (re.compile(r"(toggle\..*):[01]->[01]", re.S), r"\1:?->?"),
    (re.compile(r"(.*)", re.S), r"\1"),
)


def waivers_text(record: CampaignRecord) -> str:
    """The campaign's own waivers are kept: whole if they rest on no proof, and otherwise with their reasons."""
    own = [one for one in record.settings.coverage.waived if not one.proved_on]
    is_kept = matcher(pattern for waiver in own for pattern in waiver.match)
    earlier = [(matcher(one.match), one.reason) for one in record.settings.coverage.waived if one.proved_on]
    found = _waivable(record)
    names = {one.id: [n for n in _names(record, one) if not is_kept(n)] for one in found}
    patterns: dict[str, str] = {}
    for proved in (True, False):
        patterns |= _patterns([names[one.id] for one in found if bool(one.cause.design) == proved], record.names)
    lines = [
        "# A draft from `cdgtool campaign holes`. Review it, and name it under `coverage.waivers`.",
        "# `proved_on` is the design's digest: when the design changes, that waiver lapses until it is proved again.",
        *_comments("Assumed: ", assumptions_of(found)),
        "waivers:",
        *(line for waiver in own for line in _waiver_lines(waiver)),
    ]
    for one in found:
        if match := tuple(dict.fromkeys(patterns[name] for name in names[one.id] if name in patterns)):
            reviewed = next((reason for matches, reason in earlier if all(map(matches, names[one.id]))), None)
            lines += _comments("  ", [f"{counted(len(names[one.id]), 'hole')}: {one.cause.details.get('source', '')}"])
            lines += _waiver_lines(Waiver(match, reviewed or _reason(one.cause), one.cause.design))
    left = [name for own_names in names.values() for name in own_names if name not in patterns]
    return "\n".join([*lines, *_comments("No pattern matches this and no other event: ", left), ""])


def vlt_text(record: CampaignRecord) -> str:
    lines = [
        "`verilator_config",
        "// A draft from `cdgtool campaign holes`. Review it, and give it to Verilator before the sources.",
        "// Nothing checks these lines again: write the file anew when the sources change.",
    ]
    left: list[str] = []
    done: set[tuple[str, int]] = set()
    for one in _waivable(record):
        at = dict(zip(one.cause.events, one.cause.details.get("lines", ()), strict=False))
        names = _names(record, one)
        places = {name: (str(at[name][0]), int(at[name][1])) for name in names if at.get(name)}
        places = {name: own for name, own in places.items() if re.fullmatch(r"[\w.+ -]+", own[0])}
        left += [name for name in names if name not in places]
        if new := sorted(set(places.values()) - done):
            done.update(new)
            lines += ["", f"// {terminal_text(_reason(one.cause))}."]
            for (file, _), run in groupby(enumerate(new), key=lambda pair: (pair[1][0], pair[1][1] - pair[0])):
                first, *others = (line for _, (_, line) in run)
                span = f"{first}-{others[-1]}" if others else first
                lines += [f'coverage_off -file "{prefix}{file}" -lines {span}' for prefix in ("*/", "")]
    if left:
        lines += [
            "",
            f"// {counted(len(left), 'hole')} more can be waived only with --format waivers. Verilator turns off",
        ]
        lines += [
            "// whole lines, in all instances: each of these is a bin, or shares its line with a point that counts."
        ]
        lines += [
            f"//   {terminal_text(name)}." if name.endswith("\\") else f"//   {terminal_text(name)}" for name in left
        ]
    return "\n".join([*lines, ""])


def _waivable(record: CampaignRecord) -> list[OpenCause]:
    return [one for one in causes_of(record) if one.verdict in (Verdict.UNREACHABLE, Verdict.BENCH)]


def _names(record: CampaignRecord, one: OpenCause) -> list[str]:
    return [record.names[event] for event in sorted(one.holes + one.waived)]


def _reason(cause: Cause) -> str:
    if cause.verdict is Verdict.BENCH:
        return cause.summary
    methods = ", ".join(cause.details.get("evidence", ()))
    at = place(cause, short=True)
    return f"unreachable: {cause.summary}{f' ({at})' * (at not in cause.summary)}; proof: {methods}"


def _patterns(causes: Sequence[Sequence[str]], everything: Sequence[str]) -> dict[str, str]:
    """For each name the widest pattern that matches no event outside these causes. Patterns have no escape, so a name
    with a star may have none.
    """
    inside = {name for names in causes for name in names}
    outside = [name for name in everything if name not in inside]
    cause_of = {name: index for index, names in enumerate(causes) for name in names}
    chosen: dict[str, str] = {}
    for form, widened in _WIDENINGS:
        members: dict[str, list[str]] = {}
        for name in sorted(inside - chosen.keys()):
            if parts := form.fullmatch(name.replace("*", "?")):
                members.setdefault(parts.expand(widened), []).append(name)
        for pattern in Selection(members).unmatched(outside):
            own = members[pattern]
            if form is _WIDENINGS[-1][0] or (len(own) > 1 and len({cause_of[name] for name in own}) == 1):
                chosen |= dict.fromkeys(own, pattern)
    return chosen


def _waiver_lines(waiver: Waiver) -> list[str]:
    proof = [f"    proved_on: {quoted(waiver.proved_on)}"] if waiver.proved_on else []
    return [
        f"  - reason: {quoted(waiver.reason)}",
        *proof,
        "    match:",
        *(f"      - {quoted(p)}" for p in waiver.match),
    ]


def _comments(start: str, texts: Iterable[str]) -> list[str]:
    """In ASCII, since the reader refuses odd characters even in a comment."""
    indent = " " * (len(start) - len(start.lstrip()))
    return [f"{indent}# {start.lstrip()}{terminal_text(text).encode('ascii', 'replace').decode()}" for text in texts]
