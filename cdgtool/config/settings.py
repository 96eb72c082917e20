"""A campaign's validated settings. Paths are absolute and times are in seconds."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from cdgtool.config.waivers import Waiver
from cdgtool.discovery.sites import Discovery
from cdgtool.source.mirror import FOLDER
from cdgtool.templates.knobs import Knob
from cdgtool.templates.rules import Conditions, Rules
from cdgtool.templates.testlist import ListedTest
from coverage_models.goal import Goal

MAX_COUNT = 10**9  # of simulations, jobs or hits
BUDGET_BESIDE_COST = 100_000  # simulations, where only a cost budget is given
MAX_SEED = 2**63 - 1  # of a campaign: the largest integer that SQLite holds


@dataclass(frozen=True)
class BuiltinSettings:
    builtin: str
    model: str


@dataclass(frozen=True)
class RenderedFile:
    """A user's file with placeholders, written into each run folder as `name`."""

    name: str
    text: str


@dataclass(frozen=True)
class CommandSettings:
    command: str
    coverage: tuple[str, ...]
    build: str | None = None
    timeout: float | None = None
    pass_patterns: tuple[str, ...] = ()
    fail_patterns: tuple[str, ...] = ()
    retry_patterns: tuple[str, ...] = ()
    results: str | None = None  # a JUnit file that must exist; by default `results.xml` is read if it is there
    render: tuple[RenderedFile, ...] = ()
    plusargs: dict[str, str] = field(default_factory=dict)  # formats, by knob name or `render.option_key`
    error_lines: bool = True  # false for `fail: []`; with no `fail_patterns`, a simulator's own error lines then pass
    code_coverage: bool = False  # `coverage.code`, kept here since it bears on how the files are read
    cost: str | None = None  # a regular expression for a number in the output; without it, the cost is the seconds


@dataclass(frozen=True)
class Exclusion:
    match: str
    reason: str = ""


@dataclass(frozen=True)
class KnownFailure:
    match: str  # a regular expression for the first error line
    reason: str


@dataclass(frozen=True)
class CoverageSettings:
    target: tuple[str, ...] = ()  # with the target file's lines; empty means every event
    exclude: tuple[Exclusion, ...] = ()
    priority: dict[str, float] = field(default_factory=dict)  # by pattern; the last that matches counts
    waivers: Path | None = None
    waived: tuple[Waiver, ...] = ()  # what that file held


@dataclass(frozen=True)
class DesignSettings:
    """Overrides of what the build shows. Paths and globs are as written, and start at `{root}`."""

    instance: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # an entry that starts with `-f ` or `-F ` names a file list
    include: tuple[str, ...] = ()
    define: dict[str, str] = field(default_factory=dict)
    top: str | None = None
    parameters: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class SearchSettings:
    strategy: str = "dnnaif"
    budget: int = 2000
    batch: int = 20
    seed: int = 1
    plateau: int | None = None  # stop after this many simulations in a row cover nothing new
    cost_budget: float | None = None


@dataclass(frozen=True)
class DaskSettings:
    """Either the `address` of a running scheduler, or a `cluster` to start."""

    address: str | None = None
    cluster: Literal["local", "slurm", "lsf", "sge", "pbs"] | None = None
    options: dict[str, Any] = field(default_factory=dict)  # keyword arguments of the cluster class
    host: str = "127.0.0.1"  # where the scheduler of a started cluster listens
    tls: dict[str, Any] = field(default_factory=dict)  # keyword arguments of `distributed.Security`


@dataclass(frozen=True)
class RunSettings:
    jobs: int = 1
    schedule: Literal["batch", "eager"] = "batch"
    keep: Literal["failed", "all"] = "failed"
    retries: int = 3
    launcher: str | None = None
    time_limit: float | None = None
    dask: DaskSettings | None = None


@dataclass(frozen=True)
class Settings:
    name: str
    root: Path
    simulator: BuiltinSettings | CommandSettings
    knobs: tuple[Knob, ...]
    coverage: CoverageSettings = field(default_factory=CoverageSettings)
    goal: Goal = field(default_factory=Goal)
    search: SearchSettings = field(default_factory=SearchSettings)
    run: RunSettings = field(default_factory=RunSettings)
    file: Path | None = None
    discovery: Discovery | None = None
    tests: tuple[ListedTest, ...] = ()  # with any, one of the knobs is the choice among them
    when: dict[str, Conditions] = field(default_factory=dict)
    require: tuple[str, ...] = ()
    known_failures: tuple[KnownFailure, ...] = ()
    design: DesignSettings = field(default_factory=DesignSettings)
    test_list: Path | None = None  # the runner's own list, whose entries an export keeps

    @property
    def rules(self) -> Rules:
        """Made anew each time, so keep it for a run of templates."""
        return Rules(self.knobs, self.when, self.require, self.tests)

    @property
    def cost_is_time(self) -> bool:
        return not (isinstance(self.simulator, CommandSettings) and self.simulator.cost)

    def with_mirror_in(self, folder: Path | None) -> Settings:
        """With the instrumented copy that `folder` leads to. With None there is no copy, as for an exported test."""
        return self.with_mirror_at(folder and (folder / FOLDER).resolve())

    def with_mirror_at(self, mirror: Path | None) -> Settings:
        return replace(self, discovery=replace(self.discovery, mirror=mirror)) if self.discovery else self

    def with_mirror(self, folder: Path) -> Settings:
        """The same, unless the copy has a place already: the runs of a bench share one."""
        return self if self.discovery and self.discovery.mirror else self.with_mirror_in(folder)
