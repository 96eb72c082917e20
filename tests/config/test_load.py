import codecs
from pathlib import Path

import pytest

from cdgtool.config import shipped
from cdgtool.config.load import load_settings
from cdgtool.config.overrides import override
from cdgtool.config.settings import BuiltinSettings, Exclusion, RenderedFile, RunSettings, SearchSettings
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from coverage_models.errors import InputError
from coverage_models.goal import Goal

SIMULATOR = "simulator:\n  command: ./sim {seed}\n  coverage: c.dat\n"
SMALL = SIMULATOR + "template:\n  irq: {flag: true}\n"


def test_only_simulator_and_template_are_required(load, tmp_path):
    settings = load(SMALL + "coverage:\nsearch: ~\n")
    assert (settings.name, settings.root, settings.file) == ("dma", tmp_path, tmp_path / "dma.yaml")
    assert (settings.goal, settings.search, settings.run) == (Goal(), SearchSettings(), RunSettings())


@pytest.mark.parametrize(
    ("written", "knob"),
    [
        ("{weights: [a, b, c]}", Weights("k", ("a", "b", "c"), (334, 333, 333), (0, 0, 0), (1000,) * 3)),
        ("{weights: {on: 3, off: 1}, total: 100}", Weights("k", ("on", "off"), (75, 25), (0, 0), (100, 100), 100)),
        ("{weights: {a: 1e6, b: 1, c: 0}}", Weights("k", ("a", "b", "c"), (999, 1, 0), (0, 0, 0), (1000,) * 3)),
        ("{weights: [a, b], floor: 5, cap: {a: 200}}", Weights("k", ("a", "b"), (200, 800), (5, 5), (200, 1000))),
        ("{weights: {a: .2, b: .8}, frozen: [a]}", Weights("k", ("a", "b"), (200, 800), (200, 0), (200, 1000))),
        ("{range: [0, 8]}", Range("k", 0, 8, 4, True)),
        ("{range: [010, 0x20], default: 012}", Range("k", 10, 32, 12, True)),
        ("{range: [0, 1.0]}", Range("k", 0, 1, 0.5, False)),
        ("{range: [1e-3, 1e-1], log: yes}", Range("k", 0.001, 0.1, 0.01, False, True)),
        ("{range: [1, 1e6], log: true}", Range("k", 1, 10**6, 1000, True, True)),
        ("{range: [0, 8], default: 2, frozen: true}", Range("k", 2, 2, 2, True)),
        ("{choice: [on, off, no], default: no}", Choice("k", ("on", "off", "no"), "no")),
        (
            "{choice: [010, 1e-3, 1:30, 1.10, null], default: null}",
            Choice("k", ("010", "1e-3", "1:30", "1.10", "null"), "null"),
        ),
        ("{flag: off}", Flag("k", 0)),
    ],
)
def test_knobs(load, written, knob):
    assert load(f"{SIMULATOR}template:\n  k: {written}\n").knobs == (knob,)


def test_anchors_merges_and_keys_that_look_like_booleans(load):
    knobs = load(SIMULATOR + "template:\n  on: &r {range: [0, 4]}\n  no: {<<: *r, default: 1}\n  y: *r\n---\n").knobs
    assert [(knob.name, knob.default) for knob in knobs] == [("on", 2), ("no", 1), ("y", 2)]


@pytest.mark.parametrize(
    ("written", "seconds"), [("90", 90), ("10m", 600), ("1h 30min", 5400), ("1:30:00", 5400), ("0.5s", 0.5)]
)
def test_times(load, written, seconds):
    assert load(f"{SMALL}run: {{time_limit: {written}}}").run.time_limit == seconds


def test_dask_options_keep_their_types(load):
    dask = load(
        SMALL + "run:\n  dask: {cluster: slurm, options: {cores: 4, walltime: 01:30:00, queue: '7', x: [true]}}"
    )
    assert dask.run.dask.options == {"cores": 4, "walltime": "01:30:00", "queue": "7", "x": [True]}


def test_files_are_relative_to_the_campaign_file(load, tmp_path):
    (tmp_path / "holes.txt").write_text("# left over\nb[0]\n\na.*\n")
    (tmp_path / "k.svh.in").write_text("x dist {A := {irq}};")
    settings = load(
        SIMULATOR + "  render: k.svh.in\ntemplate: {irq: {flag: 1}}\n"
        "coverage: {target: a.*, target_file: holes.txt, exclude: [x, {match: y, reason: tied off}]}"
    )
    assert settings.simulator.render == (RenderedFile("k.svh", "x dist {A := {irq}};"),)
    assert settings.coverage.target == ("a.*", "b[0]")
    assert settings.coverage.exclude == (Exclusion("x"), Exclusion("y", "tied off"))


@pytest.mark.parametrize(
    "content",
    [
        "a<1,2>\r\nb#(8)\r\n".encode("utf-16"),
        codecs.BOM_UTF8 + b'Event\n"a<1,2>";;\n;;\n b#(8)\xc2\xa0 # a reason\n',
        b"Holes of last night\n\nhits;event\n0;a<1,2>\n0;b#(8)\n",
    ],
)
def test_target_files_as_people_save_them(load, tmp_path, content):
    (tmp_path / "holes.txt").write_bytes(content)
    assert load(SMALL + "coverage: {target_file: holes.txt}").coverage.target == ("a<1,2>", "b#(8)")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_campaign_files_as_people_save_them(load, encoding):
    assert load(SMALL.replace("\n", " \r\n").encode(encoding)) == load(SMALL)


def test_the_builtin_template_may_be_partial(load):
    settings = load("simulator: {builtin: northstar}\ntemplate:\n  instruction: {weights: {Cm1: 3, Sim: 1}}")
    assert settings.simulator == BuiltinSettings("northstar", "pipeline")
    assert [knob.name for knob in settings.knobs] == ["instruction", "source", "target", "cr"]
    assert settings.knobs[0].default == (0, 250, 750, 0, 0)
    assert settings.knobs[0].cap == (0, 1000, 1000, 0, 0)


def test_a_folder_does_not_shadow_a_shipped_name_but_a_file_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("northstar").mkdir()
    Path("northstar/campaign.yaml").write_text(SMALL)
    Path("northstar-hard").write_text(SMALL)
    assert load_settings("northstar").simulator == BuiltinSettings("northstar", "pipeline")
    assert load_settings("./northstar").root == tmp_path / "northstar"
    assert load_settings("northstar-hard").root == tmp_path
    with pytest.raises(InputError, match="did you mean 'northstar-paper'"):
        load_settings("northstar-papr")


def test_a_wheel_holds_its_own_campaigns(tmp_path, monkeypatch):
    for name in ("cdgtool/_campaigns/a.yaml", "cdgtool/_campaigns/b/campaign.yaml", "campaigns/other.yaml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setattr(shipped, "_PACKAGE", tmp_path / "cdgtool")
    assert list(shipped.shipped_campaigns()) == ["a", "b"]


def test_flags_take_the_place_of_the_files_values(load):
    settings = load(SMALL + "search: {batch: 7}")
    assert override(settings) == settings
    changed = override(settings, strategy="if", budget=9, seed=0, jobs=3)
    assert (changed.search, changed.run.jobs) == (SearchSettings("if", 9, 7, 0), 3)
    for flag, value in {"strategy": "dnaif", "budget": 0, "seed": -1, "jobs": 0}.items():
        with pytest.raises(InputError, match=f"--{flag}"):
            override(settings, **{flag: value})
