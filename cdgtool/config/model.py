"""The campaign file's keys. The same classes validate a file and make its JSON Schema."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from cdgtool.config import forms, values
from cdgtool.config.document import Document
from cdgtool.config.settings import MAX_COUNT, MAX_SEED, DaskSettings, RunSettings, SearchSettings
from cdgtool.config.suggest import shown, suggestion
from cdgtool.config.values import (
    NUMBER,
    SCALAR,
    STRING,
    Boolean,
    Count,
    Duration,
    Fraction,
    Number,
    Options,
    Positive,
    Regexes,
    Text,
    Texts,
    Word,
    between,
    one_of,
    one_or_list,
    reading,
    wrong,
)
from cdgtool.search.registry import STRATEGIES
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from northstar_sim import MODEL_NAMES

KINDS = ("weights", "range", "choice", "flag")
MAX_TOTAL = 1_000_000

Cluster = Literal["local", "slurm", "lsf", "sge", "pbs"]
Schedule = Literal["batch", "eager"]
Keep = Literal["failed", "all"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @classmethod
    def spellings(cls) -> list[str]:
        return [info.alias or name for name, info in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            fix = f"write 'key: value' pairs, with keys from: {', '.join(cls.spellings())}"
            raise wrong(f"expected a mapping, found {values.kind_of(data)}", fix)
        for key in data:
            if key not in cls.spellings():
                raise wrong(f"unknown key {shown(key)}", _key_hint(cls, key), key=key)
        return {key: value for key, value in data.items() if value is not None}


class SimulatorSection(Section):
    """How to run one simulation: a command of your own, or the built-in design."""

    model_config = ConfigDict(
        json_schema_extra={"oneOf": [{"required": ["command", "coverage"]}, {"required": ["builtin"]}]}
    )

    builtin: Annotated[str, *one_of(["northstar"])] | None = Field(None, description="A design that ships built in.")
    model: Annotated[str, *one_of(MODEL_NAMES)] = Field("pipeline", description="The built-in design's coverage model.")
    build: Text | None = Field(None, description="A shell command that runs once, in {root} or {instrumented}.")
    command: Text | None = Field(
        None, description="The shell command of one simulation, with {seed}, {plusargs}, {root} and {run_dir}."
    )
    coverage: Texts = Field([], description="The coverage files, as paths or globs within the run folder.")
    timeout: Duration | None = Field(None, description="How long one simulation may run, such as 90s or 10m.")
    passing: Regexes = Field([], alias="pass", description="Regular expressions that must all appear in the output.")
    fail: Regexes = Field([], description="Regular expressions that mark a design failure.")
    retry: Regexes = Field([], description="Regular expressions that mark licence or farm trouble: run again.")
    results: Text | None = Field(None, description="A JUnit file that each simulation must write.")
    cost: Annotated[str, *reading(forms.read_cost, STRING)] | None = Field(
        None, description="A regular expression whose group is a simulation's cost. By default, its seconds."
    )
    render: Annotated[
        dict[str, Text], *reading(forms.read_render, {"anyOf": [STRING, forms.list_or_map(STRING, STRING)]})
    ] = Field(
        {}, description="Your own files with placeholders, written into each run folder: a list, or name: source."
    )


Macros = Annotated[dict[str, str], *reading(forms.read_macros, {"type": ["object", "array", "string"]})]
Parameters = Annotated[dict[str, str], *reading(forms.read_parameters, {"type": ["object", "array", "string"]})]


class DiscoverSection(Section):
    """The source files in which to find knobs. Paths and globs start at the campaign file's folder."""

    systemverilog: Texts = Field([], description="The stimulus in SystemVerilog: paths, globs or folders.")
    python: Texts = Field([], description="The stimulus in Python: paths, globs or folders.")
    include: Texts = Field([], description="Folders in which to look for `include files.")
    define: Macros = Field({}, description="The macros that the build defines, each with its text.")
    top: Text | None = Field(None, description="The module that the build elaborates.")
    parameters: Parameters = Field({}, description="The values that the build gives the top module's parameters.")
    leave: Texts = Field([], description="Names or patterns of knobs whose sites stay as written.")


class DesignSection(Section):
    """The design, for `campaign holes`. Each key takes the place of what the build shows."""

    instance: Texts = Field([], description="The design's instances, such as tb.dut.")
    sources: Texts = Field([], description="Paths, globs or folders of the source, and `-f LIST` for a file list.")
    include: Texts = Field([], description="Folders in which to look for `include files.")
    define: Macros = Field({}, description="The macros that the build defines, each with its text.")
    top: Text | None = Field(None, description="The module that the build elaborates.")
    parameters: Parameters = Field({}, description="The values that the build gives the top module's parameters.")


_ADJUSTS = {"propertyNames": {"enum": ["frozen", "floor", "cap", "when"]}, "minProperties": 1}
_KNOB_FORMS: list[Any] = [*({"required": [kind]} for kind in KINDS), _ADJUSTS]


class KnobSection(Section):
    """One thing that the test bench lets you bias. With no kind, it adjusts the discovered knob of its name."""

    model_config = ConfigDict(json_schema_extra={"oneOf": _KNOB_FORMS})

    weights: (
        Annotated[list[str] | dict[str, float], *reading(forms.read_weights, forms.list_or_map(SCALAR, NUMBER))] | None
    ) = Field(None, description="The options, or each option with today's weight.")
    range: (
        Annotated[
            list[Number], *reading(forms.read_ends, {"type": "array", "items": NUMBER, "minItems": 2, "maxItems": 2})
        ]
        | None
    ) = Field(None, description="[low, high]: whole numbers if both ends are.")
    choice: list[Word] | None = Field(None, description="The options, of which a template takes one.")
    flag: Boolean | None = Field(None, description="A knob that is 0 or 1; the value is its default.")
    default: Word | None = Field(None, description="Today's value of a range or a choice.")
    log: Boolean = Field(False, description="Search a range on a logarithmic scale.")
    step: Positive | None = Field(None, description="A range takes only its low end plus multiples of this.")
    when: Annotated[dict[str, list[str]], *reading(forms.read_conditions, {"type": "object"})] = Field(
        {}, description="The values that other knobs must have; otherwise this one stays at its default."
    )
    total: Annotated[int, *between(1, MAX_TOTAL)] = Field(1000, description="What the weights sum to.")
    floor: Annotated[int | dict[str, int], *reading(forms.read_bound, forms.one_or_map({"type": "integer"}))] | None = (
        Field(None, description="The least weight, out of the total: one number, or one per option.")
    )
    cap: Annotated[int | dict[str, int], *reading(forms.read_bound, forms.one_or_map({"type": "integer"}))] | None = (
        Field(None, description="The greatest weight, out of the total: one number, or one per option.")
    )
    frozen: Annotated[
        bool | list[str],
        *reading(forms.read_frozen, {"anyOf": [{"type": "boolean"}, {"type": "array", "items": SCALAR}]}),
    ] = Field(False, description="Options that keep their default weight, or true to hold the whole knob.")
    plusarg: Annotated[str | dict[str, str], *reading(forms.read_plusarg, forms.one_or_map(STRING))] | None = Field(
        None, description="This knob's form in {plusargs}, such as +LEN={value}: one format, or one per option."
    )


class TestSection(Section):
    """One test of the regression."""

    runs: Count = Field(1, description="Today's reseed count.")
    args: Annotated[
        str | list[str], *reading(forms.read_args, {"anyOf": [STRING, {"type": "array", "items": SCALAR}]})
    ] = Field("", description="The words of {args}.")
    template: dict[str, KnobSection] = Field({}, description="The knobs of this test alone.")
    defaults: dict[str, Any] = Field({}, description="Today's values of shared knobs, where this test has its own.")


class ExclusionSection(Section):
    """Events that are never targets."""

    match: Text = Field(description="A name or a pattern.")
    reason: Word = Field("", description="Why they are excluded, for the report.")


def _exclusions(value: Any) -> list[Any]:
    return [{"match": item} if isinstance(item, str) else item for item in values.as_list(value)]


_EXCLUSION = {
    "type": ["string", "object"],
    "properties": {"match": STRING, "reason": STRING},
    "required": ["match"],
    "additionalProperties": False,
}


class CoverageSection(Section):
    """Which events are targets; by default, all. In patterns only * and ? are special."""

    target: Texts = Field([], description="Names or patterns of the events to cover.")
    target_file: Text | None = Field(None, description="A file with one name or pattern a line.")
    exclude: Annotated[list[ExclusionSection], *one_or_list(_EXCLUSION, _exclusions)] = Field(
        [], description="Patterns, or {match: ..., reason: ...}, of events that are never targets."
    )
    waivers: Text | None = Field(None, description="A file of reviewed holes, as `campaign holes` drafts it.")
    priority: dict[str, Positive] = Field({}, description="Patterns, each with the worth of its targets; else 1.")
    code: Boolean = Field(False, description="Also read the code coverage of a report that holds covergroups too.")


def _known_failure(value: Any) -> str:
    if re.search(pattern := values.regex(value), ""):
        raise wrong(f"{shown(pattern)} matches every error line", "give some words of the one failure that is known")
    is_class = re.search(r"(?<!\\)\[[^]]*\w\w", pattern)
    if is_class and (letter := next((one for one in pattern if one.isalnum() and re.search(pattern, one)), None)):
        cause = f"as a regular expression, {shown(pattern)} matches every error line with {letter!r} in it"
        raise wrong(cause, "put a backslash before each bracket, within single quotes: '\\[SCOREBOARD\\]'")
    return pattern


class KnownFailureSection(Section):
    """A failure that is listed apart, and trips no gate."""

    match: Annotated[str, *reading(_known_failure, STRING)] = Field(
        description="A regular expression for its first error line, or part of its bucket's name."
    )
    reason: Text = Field(description="A reason or a ticket, for the report.")


class GoalSection(Section):
    """When an event counts as covered."""

    model_config = ConfigDict(json_schema_extra={"not": {"required": ["hits", "probability"]}})

    hits: Count = Field(Goal.hits, description="How many simulations must hit it.")
    probability: Fraction | None = Field(None, description="How often one template must be shown to hit it.")
    confidence: Fraction = Field(Goal.confidence, description="The confidence of that proof.")


class SearchSection(Section):
    """How to search."""

    strategy: Annotated[str, *one_of(STRATEGIES)] = Field(SearchSettings.strategy, description="The search method.")
    budget: Count = Field(SearchSettings.budget, description="The most simulations to launch, failures included.")
    cost_budget: Annotated[float | str, *reading(forms.read_cost_budget, {"type": ["number", "string"]})] | None = (
        Field(
            None,
            description="The most to spend, in the unit of simulator.cost. The search then seeks coverage per cost.",
        )
    )
    batch: Count = Field(SearchSettings.batch, description="Simulations proposed at a time.")
    seed: Annotated[int, *between(0, MAX_SEED)] = Field(
        SearchSettings.seed, description="The campaign's seed, from which all others derive."
    )
    plateau: Count | None = Field(None, description="Stop after this many simulations in a row cover nothing new.")


class DaskSection(Section):
    """Run simulations on Dask workers: give the address of a scheduler, or a cluster to start."""

    model_config = ConfigDict(json_schema_extra={"oneOf": [{"required": ["address"]}, {"required": ["cluster"]}]})

    address: Text | None = Field(None, description="A running scheduler, such as tcp://127.0.0.1:8786.")
    cluster: Annotated[Cluster, *one_of(get_args(Cluster))] | None = Field(None, description="The cluster to start.")
    options: Options = Field({}, description="Keyword arguments of the cluster's class, such as queue and memory.")
    host: Text = Field(DaskSettings.host, description="Where the scheduler of a started cluster listens.")
    tls: Options = Field({}, description="Keyword arguments of distributed.Security.")


class RunSection(Section):
    """Where and how simulations run."""

    jobs: Count = Field(RunSettings.jobs, description="Simulations at once, and so licences in use.")
    schedule: Annotated[Schedule, *one_of(get_args(Schedule))] = Field(
        RunSettings.schedule, description="batch is repeatable; eager refills each slot as it comes free."
    )
    keep: Annotated[Keep, *one_of(get_args(Keep))] = Field(RunSettings.keep, description="Which run folders to keep.")
    retries: Annotated[int, *between(0, MAX_COUNT)] = Field(
        RunSettings.retries, description="How often a lost simulation runs again."
    )
    launcher: Text | None = Field(None, description="A prefix that sends each command to a farm, such as bsub -K.")
    time_limit: Duration | None = Field(None, description="Stop the campaign after this long, such as 8h.")
    dask: DaskSection | None = None


class CampaignFile(Section):
    """A cdgtool campaign: a simulator, its knobs, and the coverage to close."""

    name: Word | None = Field(None, description="The campaign's name; by default that of the file or its folder.")
    discover: DiscoverSection | None = None
    design: DesignSection | None = None
    simulator: SimulatorSection
    template: dict[str, KnobSection] = Field({}, description="The knobs, by name.")
    tests: Annotated[dict[str, TestSection], BeforeValidator(forms.read_tests)] = Field(
        {}, description="The tests, by name."
    )
    test_list: Text | None = Field(None, description="The dvsim or riscv-dv file that `tests` came from, for exports.")
    require: Texts = Field([], description="Conditions that every template must meet, such as min_len <= max_len.")
    coverage: CoverageSection = Field(default_factory=CoverageSection.model_construct)
    known_failures: list[KnownFailureSection] = Field([], description="Failures that trip no gate.")
    goal: GoalSection = Field(default_factory=GoalSection.model_construct)
    search: SearchSection = Field(default_factory=SearchSection.model_construct)
    run: RunSection = Field(default_factory=RunSection.model_construct)


_SECTIONS: dict[str, type[Section]] = {
    "at the top level": CampaignFile,
    "under simulator": SimulatorSection,
    "under discover": DiscoverSection,
    "under design": DesignSection,
    "under coverage": CoverageSection,
    "under goal": GoalSection,
    "under search": SearchSection,
    "under run": RunSection,
    "under run.dask": DaskSection,
    "under a knob of the template": KnobSection,
    "under a test": TestSection,
}
_SYNONYMS = {
    "reseed": "runs",
    "iterations": "runs",
    "knobs": "template",
    "cmd": "command",
    "bool": "flag",
    "min": "floor",
    "max": "cap",
    "workers": "jobs",
}


def _key_hint(section: type[Section], key: str) -> str:
    if ":" in key:
        return "put a space after the colon"
    if key.isdigit():
        return "write numbers with a decimal point and no commas"
    if _SYNONYMS.get(key) in section.spellings():
        return f"did you mean '{_SYNONYMS[key]}'?"
    hint = suggestion(key, section.spellings())
    homes = [where for where, other in _SECTIONS.items() if key in other.spellings()]
    return f"it belongs {homes[0]}; if it is meant to be here, {hint}" if homes else hint


def validate(document: Document) -> CampaignFile:
    """Raises the fault that comes first in the file."""
    if document.data is None:
        raise document.error((), "the campaign file is empty", "`cdgtool campaign init` writes one to start from")
    try:
        return CampaignFile.model_validate(document.data)
    except ValidationError as error:
        raise min((_fault(document, item) for item in error.errors()), key=lambda fault: fault.line or 0) from None


def _fault(document: Document, item: ErrorDetails) -> InputError:
    place, context = item["loc"], item.get("ctx", {})
    if item["type"] == "campaign":
        return document.error(place, context["cause"], context["fix"], context["key"])
    if item["type"] == "missing":
        return document.error(place[:-1], f"the key '{place[-1]}' is missing", "add it")
    wanted, example = ("a list", "[a, b]") if item["type"] == "list_type" else ("a mapping", "'key: value' pairs")
    return document.error(place, f"expected {wanted}, found {values.kind_of(item['input'])}", f"write {example}")
