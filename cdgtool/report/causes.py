"""`campaign holes`, for a terminal and as JSON, and the words in which the other reports give a cause."""

from __future__ import annotations

import io
import shlex
from collections import Counter
from itertools import accumulate
from pathlib import PurePath
from typing import IO, Any

from cdgtool.analysis.holes.causes import OpenCause, assumptions_of, causes_of, unexamined, verdict_counts, what_if_runs
from cdgtool.analysis.summary import waived_but_hit
from cdgtool.report.screen import Part, Screen, fitted
from cdgtool.store.proofs import Cause, Verdict
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted

FORMAT = 1
TITLES = {
    Verdict.BLOCKED: ("Blocked by the bench", "none can be hit until what is named changes"),
    Verdict.REACHABLE: ("Reachable", "some input sequence hits each, though it may break a protocol"),
    Verdict.UNKNOWN: ("Unknown", ""),
    Verdict.UNREACHABLE: ("Unreachable", "proved for any stimulus, with these parameters"),
    Verdict.BENCH: ("The bench's own", ""),
}
_COUNTED_AS = {Verdict.BLOCKED: "blocked by the bench", Verdict.BENCH: "the bench's own"}
_ROWS = {Verdict.BLOCKED: 6, Verdict.REACHABLE: 5, Verdict.UNKNOWN: 2, Verdict.UNREACHABLE: 3, Verdict.BENCH: 2}
_LONGEST_PATH = 28


def causes_text(record: CampaignRecord, name: str) -> str:
    if name == "terminal":
        text = io.StringIO()
        print_causes(record, text)
        return text.getvalue()
    from cdgtool.report.json_report import readable_json
    from cdgtool.report.waivers import vlt_text, waivers_text

    if name == "json":
        return readable_json(_document(record))
    return waivers_text(record) if name == "waivers" else vlt_text(record)


def print_causes(record: CampaignRecord, file: IO[str] | None = None) -> None:
    screen, found = Screen(file), [one for one in causes_of(record) if one.holes]
    counts, waived = verdict_counts(found), int(record.standing.waived.sum())
    screen.line(
        (counted(int(record.holes.sum()), "hole"), "bold"),
        f": {verdict_totals(record, found)}" if record.holes.any() else "",
        f"; {waived:,} waived" if waived else "",
    )
    for verdict, (title, note) in TITLES.items():
        if own := [one for one in found if one.verdict is verdict]:
            rows = _ROWS[Verdict.REACHABLE if verdict is Verdict.UNKNOWN and not counts[Verdict.REACHABLE] else verdict]
            screen.heading(title, _note(record, verdict, own) or note)
            print_rows(screen, own[:rows])
            if rest := own[rows:]:
                more = (
                    f"  and {counted(len(rest), 'more cause')}, with {counted(sum(len(o.holes) for o in rest), 'hole')}"
                )
                names = list(dict.fromkeys(one.cause.details["net"] for one in rest if one.cause.details.get("net")))
                screen.line((more + (f": {first_few(names, 2 * screen.width - 60)}" if names else ""), "dim"))
    tried = what_if_runs(record)
    if tried and tried["failures"]:
        screen.heading("Failures in what-if runs", "possibly illegal stimulus")
        for failure in tried["failures"][:3]:
            screen.line((f"  {failure['runs']:,} x {failure['status']}: ", "yellow"), failure["error"])
    screen.line()
    if tried:
        runs = f"{tried['runs']:,} on {counted(tried['limits'], 'limit')}; they earn no coverage"
        screen.line(("What-if runs: ", "bold"), runs)
    print_waived_but_hit(screen, record)
    for notice in record.standing.notices:
        screen.line(("Notice: ", "bold"), notice)
    if assumed := assumptions_of(found):
        screen.line(("The proofs assume: ", "bold"), ". ".join(assumed), ".")
    folder = shlex.quote(str(record.folder))
    if found:
        screen.line(("Every cause, with its evidence: ", "bold"), f"cdgtool campaign report {folder} -o report.html")
    is_open = counts[Verdict.BLOCKED] or counts[Verdict.REACHABLE] or counts[Verdict.UNKNOWN]
    if is_open and record.settings.discovery and not tried:
        screen.line(("To try relaxing the bench's limits: ", "bold"), f"cdgtool campaign holes {folder} --what-if 200")
    if counts[Verdict.UNREACHABLE] or counts[Verdict.BENCH]:
        screen.line(("To draft waivers: ", "bold"), f"cdgtool campaign holes {folder} --format waivers -o waivers.yaml")


def verdict_totals(record: CampaignRecord, found: list[OpenCause]) -> str:
    """Such as "431 blocked by the bench, 96 unreachable"."""
    counts = {_COUNTED_AS.get(verdict, verdict.value): count for verdict, count in verdict_counts(found).items()}
    counts["not examined"] = unexamined(record)
    return ", ".join(f"{count:,} {words}" for words, count in counts.items() if count)


def print_waived_but_hit(screen: Screen, record: CampaignRecord) -> None:
    if names := waived_but_hit(record):
        were = "1 waived event was" if len(names) == 1 else f"{len(names):,} waived events were"
        screen.line(("Error: ", "bold red"), f"{were} hit, so a waiver is wrong: {first_few(names, screen.width)}")


def _note(record: CampaignRecord, verdict: Verdict, own: list[OpenCause]) -> str:
    if verdict is Verdict.UNKNOWN:
        reasons: Counter[str] = Counter()
        for one in own:
            reasons[next(iter(one.cause.details.get("evidence", ())), "")] += len(one.holes)
        return reasons.most_common(1)[0][0] + (
            f"; and {counted(len(reasons) - 1, 'other reason')}" * (len(reasons) > 1)
        )
    toggles = sum(record.names[event].startswith("toggle.") for one in own for event in one.holes)
    if verdict is Verdict.UNREACHABLE and toggles:
        return f"{TITLES[verdict][1]}; {toggles:,} are toggles of constant wires"
    return ""


def first_few(names: list[str], width: int) -> str:
    """As many as fit, and one at least."""
    shown = max(1, sum(end < width for end in accumulate(len(name) + 2 for name in names)))
    return ", ".join(names[:shown]) + (f" and {len(names) - shown:,} more" if names[shown:] else "")


def print_rows(screen: Screen, found: list[OpenCause], brief: bool = False) -> None:
    """A line for each cause, and a second for what does not fit or is held still with it."""
    sizes = [size(one) for one in found]
    first = min(max(len(one.cause.summary) for one in found), screen.width // 2)
    second = max(map(len, sizes))
    for one, count in zip(found, sizes, strict=True):
        cause, at = one.cause, place(one.cause, short=True)
        said = f"{at} {cause.details.get('where', '')}".strip() if cause.details.get("where") else at
        said = "" if (at and PurePath(at).name in cause.summary) or cause.verdict is Verdict.BENCH else said
        if cause.summary.startswith("code at") and not said:
            said = " ".join(cause.details.get("source", "").split())[: max(screen.width - first - second - 6, 0)]
        head: list[Part] = ["  ", (fitted(cause.summary, max(first, len(cause.summary))), "yellow")]
        head.append(f"  {count:<{second}}  ")
        if brief or max(first, len(cause.summary)) + second + len(said) + 6 <= screen.width:
            screen.line(*head, (said, "cyan"))
        else:
            screen.line(*head)
            screen.line("      ", (said, "cyan"))
        for line in () if brief else changed_lines(cause):
            screen.line((f"      {line[0]} {line[1:].strip()}", "red" if line[0] == "-" else "green"))
        control = cause.details.get("control")
        if control and not brief and cause.verdict not in (Verdict.UNREACHABLE, Verdict.BENCH):
            screen.line((f"      still with it: {first_few(control, screen.width - 34)}", "dim"))


def changed_lines(cause: Cause) -> list[str]:
    """Of the edit that what-if runs found."""
    lines = cause.details.get("what_if", {}).get("diff", "").splitlines()
    return [line for line in lines if line.startswith(("-", "+")) and not line.startswith(("--- ", "+++ "))]


def size(one: OpenCause) -> str:
    """Such as "288 holes, 3 of them branches". The kinds were counted when the holes were examined."""
    kinds, holes = one.cause.details.get("kinds", {}), len(one.holes)
    named = [kind for kind in ("bin", "branch", "line", "state", "expression") if kinds.get(kind)]
    if not named or holes != len(one.cause.events):
        return counted(holes, "hole")
    noun, count = named[0], kinds[named[0]]
    plural = noun + ("es" if noun == "branch" else "s")
    if count == holes:
        return f"{count:,} {noun if count == 1 else plural}"
    return f"{counted(holes, 'hole')}, {count:,} {noun if count == 1 else plural}"


def place(cause: Cause, short: bool = False) -> str:
    if not cause.file:
        return ""
    file = (
        PurePath(cause.file).name if short and (len(cause.file) > _LONGEST_PATH or ".." in cause.file) else cause.file
    )
    return f"{file}:{cause.line}"


def cause_fields(record: CampaignRecord, one: OpenCause) -> dict[str, Any]:
    cause, details = one.cause, one.cause.details
    trace = next(iter(one.traces.values()), None)
    return {
        "id": one.id,
        "verdict": cause.verdict.value,
        "summary": cause.summary,
        "file": cause.file,
        "line": cause.line,
        "holes": len(one.holes),
        "waived": len(one.waived),
        "method": cause.method,
        **{key: details.get(key) or None for key in ("where", "source", "what_if")},
        **{key: details.get(key, []) for key in ("evidence", "control", "also_held", "places")},
        "kinds": details.get("kinds", {}),
        "trace": trace and str(record.folder / trace),
    }


def _document(record: CampaignRecord) -> dict[str, Any]:
    found = causes_of(record)
    holes: dict[int, dict[str, Any]] = {
        event: {"name": record.names[event], "verdict": Verdict.UNKNOWN.value, "cause": None, "trace": None}
        for event in record.holes.nonzero()[0].tolist()
    }
    for one in found:
        traces = one.traces
        for event in one.holes:
            trace = traces.get(record.names[event])
            holes[event] |= {"verdict": one.verdict.value, "cause": one.id}
            holes[event]["trace"] = trace and str(record.folder / trace)
    counts = Counter(hole["verdict"] for hole in holes.values())
    return {
        "format": FORMAT,
        "verdicts": {verdict.value: counts[verdict.value] for verdict in Verdict},
        "waived": int(record.standing.waived.sum()),
        "waived_but_hit": waived_but_hit(record),
        "assumptions": assumptions_of(found),
        "what_if": what_if_runs(record),
        "notices": list(record.standing.notices),
        "causes": [cause_fields(record, one) for one in found],
        "holes": list(holes.values()),
    }
