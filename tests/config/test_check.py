import pytest

from cdgtool.campaign.run import seed_check
from cdgtool.campaign.setup.check import examine, run_trial

CAMPAIGN = """\
simulator:
  build: touch built
  command: |
    test -f {root}/built && printf 'event,count\\na,%s\\nb,%s\\nnever,0\\n' COUNTS > c.csv
  coverage: c.csv
template:
  n: {range: [1, 1000]}
"""


@pytest.fixture
def findings(load, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def run(text):
        settings = load(text)
        return examine(settings, run_trial(settings, 6, lambda line: None))

    return run


def test_a_sound_set_up_gets_facts_and_leaves_nothing(cdgtool, tmp_path):
    (tmp_path / "dma.yaml").write_text(CAMPAIGN.replace("COUNTS", "{seed} {n}") + "run: {jobs: 4}")
    lines = cdgtool("campaign", "check", "dma.yaml", cwd=tmp_path, env={"TMPDIR": str(tmp_path)}).stdout.splitlines()
    facts = {line[:13].strip(): line[13:] for line in lines}
    assert (facts["format"], facts["events"]) == ("csv", "3, of which 2 were hit")
    assert facts["seed"] == "matters; the same seed gives the same coverage"
    assert "per simulation" in facts["time"]
    assert "budget of 2,000" in facts["cost"] and "4 jobs" in facts["cost"]
    assert not [line for line in lines if line.startswith("warning")]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["built", "dma.yaml"]


@pytest.mark.parametrize(
    ("counts", "warnings"),
    [
        ("1 {n}", [seed_check.NO_EFFECT, seed_check.NOT_PASSED]),
        ("$((0 * {seed})) {n}", [seed_check.NO_EFFECT]),
        ("{seed} 1", ["different templates gave identical coverage"]),
        ("{seed} $$", ["cannot be replayed"]),
    ],
)
def test_warnings_about_seed_and_knobs(findings, counts, warnings):
    found = findings(CAMPAIGN.replace("COUNTS", counts)).warnings
    assert len(found) == len(warnings)
    assert all(part in warning for part, warning in zip(warnings, found, strict=True))


def test_patterns_that_match_nothing_are_named(findings):
    found = findings(CAMPAIGN.replace("COUNTS", "{seed} {n}") + "coverage: {target: [a, 'dma.*'], exclude: 'x*'}")
    assert [warning.rpartition(": ")[2] for warning in found.warnings] == ['"dma.*"', '"x*"']


def test_a_failure_is_a_warning_with_its_folder(findings, tmp_path):
    found = findings(CAMPAIGN.replace("COUNTS > c.csv", "{seed} {n} > c.csv; test {n} = 500"))
    assert found.facts["simulations"] == "4 of 6 passed"
    assert sum("design failure" in warning for warning in found.warnings) == 2
    assert len(list(tmp_path.glob("cdgtool-check-*/runs/*/rerun.sh"))) == 2


@pytest.mark.parametrize(
    ("old", "new", "shown"), [("touch built", "echo no rule; exit 1", "no rule"), ("> c.csv", "", "never,0")]
)
def test_a_simulator_that_cannot_run_exits_3_with_its_log(cdgtool, tmp_path, old, new, shown):
    (tmp_path / "dma.yaml").write_text(CAMPAIGN.replace(old, new))
    assert shown in cdgtool("campaign", "check", tmp_path / "dma.yaml", env={"TMPDIR": str(tmp_path)}, code=3).stderr


def test_no_simulations_means_no_build(cdgtool, tmp_path):
    (tmp_path / "dma.yaml").write_text(CAMPAIGN)
    assert "the file is valid" in cdgtool("campaign", "check", tmp_path / "dma.yaml", "--simulations", 0).stdout
    assert not (tmp_path / "built").exists()


@pytest.mark.parametrize(("line", "warns"), [("Mismatch: expected 3, got 4", True), ("mismatches: 0", False)])
def test_a_bench_that_complains_in_its_own_words_gets_a_warning(cdgtool, tmp_path, line, warns):
    command = f"echo '{line}'; echo event,count > c.csv; echo seen_{{seed}},1 >> c.csv"
    (tmp_path / "campaign.yaml").write_text(f'simulator: {{command: "{command}", coverage: c.csv}}')
    said = cdgtool("campaign", "check", ".", "--simulations", 2, cwd=tmp_path).stdout
    assert (f"passed, but printed: {line}" in said) == warns and "run folders" not in said
