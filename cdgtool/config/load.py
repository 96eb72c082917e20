"""A campaign file as validated, frozen settings."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from cdgtool.config import placeholders
from cdgtool.config.discover import add_discovered, declared_entries, read_sources
from cdgtool.config.document import Document, Place, Unquoted, read_document
from cdgtool.config.model import CampaignFile, CoverageSection, GoalSection, RunSection, SimulatorSection, validate
from cdgtool.config.rules import check_require, read_when
from cdgtool.config.settings import (
    BUDGET_BESIDE_COST,
    BuiltinSettings,
    CommandSettings,
    CoverageSettings,
    DaskSettings,
    DesignSettings,
    Exclusion,
    KnownFailure,
    RenderedFile,
    RunSettings,
    SearchSettings,
    Settings,
)
from cdgtool.config.shipped import default_name, find_campaign
from cdgtool.config.suggest import closest, shown
from cdgtool.config.targets import read_targets
from cdgtool.config.template import builtin_knobs, command_knobs, plusarg_formats
from cdgtool.config.testlist import read_tests
from cdgtool.config.waivers import read_waivers
from cdgtool.discovery import exchange
from cdgtool.discovery.sites import Discovery, Sources
from cdgtool.source import files
from cdgtool.templates import render
from cdgtool.templates.knobs import Knob
from cdgtool.templates.testlist import ARGS, TEST, ListedTest
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from coverage_models.limits import MAX_CAMPAIGN_FILE_BYTES
from coverage_models.text import read_text

_OWN_FILES = ("template.json", "cdgtool.log", "launcher.log", "rerun.sh", exchange.VALUES_FILE, exchange.DRAWN_FILE)


@dataclass(frozen=True)
class CheckedFile:
    """A campaign file, checked as far as it can be before the knobs in its `sources` are known."""

    document: Document
    written: CampaignFile
    root: Path
    simulator: BuiltinSettings | CommandSettings
    declared: tuple[Knob, ...]
    tests: tuple[ListedTest, ...] = ()
    sources: Sources | None = None

    def settings(self, discovery: Discovery | None = None, discovered: tuple[Knob, ...] = ()) -> Settings:
        """Raises `InputError`."""
        if (discovery is None) != (self.sources is None):
            raise TypeError("a campaign with `discover` is loaded by cdgtool.engine.loading.load_campaign")
        document, written, file = self.document, self.written, self.root / self.document.file.name
        knobs = self.declared
        if discovery:
            discovery, knobs = add_discovered(document, written, knobs, discovery, discovered)
        when = read_when(document, written, knobs, self.tests)
        check_require(document, written.require, knobs, when, self.tests)
        return Settings(
            name=(written.name or "").strip() or default_name(file),
            root=self.root,
            simulator=self.simulator,
            knobs=knobs,
            coverage=_coverage(document, written.coverage),
            goal=_goal(document, written.goal),
            search=_search(document, written),
            run=_run(document, written.run),
            file=file,
            discovery=discovery,
            tests=self.tests,
            when=when,
            require=tuple(written.require),
            known_failures=_known_failures(document, written),
            design=_design(document, written),
            test_list=files.expanded(self.root, written.test_list) if written.test_list else None,
        )


def read_campaign_file(file_or_name: str | Path) -> CheckedFile:
    """Read a campaign file, or the shipped campaign of that name. Raises `InputError`."""
    document = read_document(find_campaign(file_or_name))
    written, root = validate(document), document.file.parent.resolve()
    if not written.simulator.builtin:
        command = _command(document, written)
        sources = read_sources(document, written.discover, root) if written.discover else None
        return CheckedFile(document, written, root, *command, sources)
    if written.discover:
        raise document.error(("discover",), "the built-in design has no source to discover", "remove 'discover'")
    if written.tests:
        raise document.error(("tests",), "the built-in design has only one test", "remove 'tests'")
    simulator = _builtin(document, written.simulator, written.simulator.builtin)
    return CheckedFile(document, written, root, simulator, builtin_knobs(document, written.template))


def load_settings(file_or_name: str | Path) -> Settings:
    """The settings of a campaign that discovers nothing."""
    return read_campaign_file(file_or_name).settings()


def _design(document: Document, written: CampaignFile) -> DesignSettings:
    if (section := written.design) is None:
        return DesignSettings()
    if written.simulator.builtin:
        raise document.error(("design",), "the built-in design has no source to prove", "remove 'design'")
    lists = (tuple(section.instance), tuple(section.sources), tuple(section.include))
    return DesignSettings(*lists, section.define, section.top, section.parameters)


def _builtin(document: Document, section: SimulatorSection, design: str) -> BuiltinSettings:
    for key, value in document.data["simulator"].items():
        if key not in ("builtin", "model") and value is not None:
            fix = f"remove '{key}', or remove 'builtin' to run a command of your own"
            raise document.error(("simulator",), f"'{key}' does not apply to the built-in design", fix, key)
    return BuiltinSettings(design, section.model)


def _command(
    document: Document, written: CampaignFile
) -> tuple[CommandSettings, tuple[Knob, ...], tuple[ListedTest, ...]]:
    section = written.simulator
    if section.command is None:
        fix = 'add command: "./sim +seed={seed} {plusargs}", or builtin: northstar'
        raise document.error(("simulator",), "the key 'command' is missing", fix)
    if not section.coverage:
        fix = "name the file that a simulation writes, as in coverage: coverage.dat"
        raise document.error(("simulator",), "the key 'coverage' is missing", fix)
    if "model" in section.model_fields_set:
        raise document.error(("simulator",), "'model' applies only to the built-in design", "remove it", "model")
    template = declared_entries(written.template) if written.discover else written.template
    knobs, copy = command_knobs(document, template), ["instrumented"] if written.discover else []
    if not copy and "instrumented" not in template:
        for key in ("build", "command"):
            if "{instrumented}" in (getattr(section, key) or "").replace("\\{", ""):
                fix = "add a 'discover' block that names the source files, or use {root}"
                raise document.error(("simulator", key), "{instrumented} exists only with 'discover'", fix)
    known = [*render.RESERVED, *copy, *(name for knob in knobs for name in render.flat_names(knob))]
    listed = read_tests(document, written, knobs, known)
    known += listed.placeholders
    for name in (TEST, ARGS):
        if (
            name not in known
            and (fault := placeholders.in_command(section.command, known))
            and fault.cause.endswith(f"{{{name}}}")
        ):
            fix = f"list the tests under 'tests'. If the braces are your own, write \\{{{name}}}"
            raise document.error(("simulator", "command"), f"{fault.cause}: it exists only with 'tests'", fix)
    _check_command(document, ("simulator", "command"), section.command, known)
    _check_command(document, ("simulator", "build"), section.build, ["root", *copy])
    _check_command(document, ("run", "launcher"), written.run.launcher, known)
    for key, paths in (("coverage", section.coverage), ("results", [section.results or ""])):
        if fault := placeholders.in_text("\n".join(paths), known):
            raise document.error(("simulator", key), fault.cause, fault.fix)
    settings = CommandSettings(
        command=section.command.strip(),
        coverage=tuple(section.coverage),
        build=section.build and section.build.strip(),
        timeout=section.timeout,
        pass_patterns=tuple(section.passing),
        fail_patterns=tuple(section.fail),
        retry_patterns=tuple(section.retry),
        results=section.results,
        render=tuple(_rendered(document, name, source, known) for name, source in section.render.items()),
        plusargs=plusarg_formats(document, template, knobs),
        error_lines=bool(section.fail) or "fail" not in section.model_fields_set,
        code_coverage=written.coverage.code,
        cost=section.cost,
    )
    return settings, (*listed.knobs[:1], *knobs, *listed.knobs[1:]), listed.tests


def _known_failures(document: Document, written: CampaignFile) -> tuple[KnownFailure, ...]:
    """A bucket's name has # for its numbers. What YAML leaves of it without quotes would match other failures too."""
    for index, entry in enumerate(document.data.get("known_failures") or ()):
        place, match = ("known_failures", index, "match"), entry["match"]
        line = "".join(document.text.splitlines()[document.line(place) - 1 :][:1]).rstrip()
        if isinstance(match, Unquoted) and re.search(rf"{re.escape(match)} #[,:;.)]", line):
            cause = f"YAML takes all from the first # for a comment, which leaves only {shown(match)}"
            raise document.error(place, cause, "put the whole value in single quotes")
    return tuple(KnownFailure(one.match, one.reason.strip()) for one in written.known_failures)


def _search(document: Document, written: CampaignFile) -> SearchSettings:
    section = written.search
    if section.cost_budget is None:
        return SearchSettings(**dict(section))
    if isinstance(section.cost_budget, str) and written.simulator.cost:
        cause = "'cost_budget' is a time, but the cost is a number from the output"
        raise document.error(("search",), cause, "give a plain number, in the unit of simulator.cost", "cost_budget")
    budget = section.budget if "budget" in section.model_fields_set else BUDGET_BESIDE_COST
    return replace(SearchSettings(**dict(section)), budget=budget, cost_budget=float(section.cost_budget))


def _check_command(document: Document, place: Place, command: str | None, known: list[str]) -> None:
    if command and (fault := placeholders.in_command(command, known)):
        raise document.error(place, fault.cause, fault.fix)


def _rendered(document: Document, name: str, source: str, known: list[str]) -> RenderedFile:
    place, path = ("simulator", "render"), PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.name or not name.isprintable():
        fix = "write 'name in the run folder: source file', as in knobs.svh: tb/knobs.svh.in"
        raise document.error(place, f"{shown(name)} is not a file inside the run folder", fix, name)
    if str(path) in _OWN_FILES:
        raise document.error(place, f"cdgtool writes {path} itself", "choose another name", name)
    file = _existing(document, place, source)
    text = read_text(file, limit=MAX_CAMPAIGN_FILE_BYTES)
    if fault := placeholders.in_text(text, known):
        raise InputError(fault.cause, fault.fix, file, text.count("\n", 0, fault.offset) + 1)
    return RenderedFile(str(path), text)


def _existing(document: Document, place: Place, written: str) -> Path:
    file = document.file.parent / os.path.expanduser(written.removeprefix("{root}/"))
    if not os.path.isfile(file):
        meant = closest(file.name, os.listdir(file.parent)) if os.path.isdir(file.parent) else None
        hint = f"did you mean '{meant}'? " if meant and meant != file.name else ""
        raise document.error(place, f"there is no file {file}", f"{hint}Paths are relative to the campaign file")
    return file


def _coverage(document: Document, section: CoverageSection) -> CoverageSettings:
    targets = [target.strip() for target in section.target]
    if section.target_file is not None:
        targets += read_targets(_existing(document, ("coverage", "target_file"), section.target_file))
    exclude = tuple(Exclusion(item.match.strip(), item.reason.strip()) for item in section.exclude)
    waivers = _existing(document, ("coverage", "waivers"), section.waivers).absolute() if section.waivers else None
    waived = read_waivers(waivers) if waivers else ()
    return CoverageSettings(tuple(dict.fromkeys(targets)), exclude, dict(section.priority), waivers, waived)


def _goal(document: Document, section: GoalSection) -> Goal:
    if section.probability is not None and "hits" in section.model_fields_set:
        raise document.error(("goal",), "'hits' and 'probability' are two different goals", "keep one of them")
    if section.probability is None and "confidence" in section.model_fields_set:
        raise document.error(("goal",), "'confidence' goes with 'probability'", "add that, or remove it", "confidence")
    return Goal(**dict(section))


def _run(document: Document, section: RunSection) -> RunSettings:
    if section.dask is None:
        return RunSettings(**dict(section))
    place = ("run", "dask")
    if (section.dask.address is None) == (section.dask.cluster is None):
        fix = "give the 'address' of a running scheduler, or a 'cluster' to start"
        raise document.error(place, "exactly one of 'address' and 'cluster' is needed", fix)
    if section.dask.address is not None:
        for key in sorted(section.dask.model_fields_set & {"options", "host"}):
            raise document.error(place, f"'{key}' applies only to a cluster that cdgtool starts", "remove it", key)
    return RunSettings(**{**dict(section), "dask": DaskSettings(**dict(section.dask))})
