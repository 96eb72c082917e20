"""What holds for a merge of files holds for the simulations of a campaign."""

import json

import pytest

from cdgtool.executors.packing import Packer, Unpacker
from tests.readers.report_samples import IMC_HOLES
from tests.readers.samples import COCOTB_YAML, dat
from tests.readers.test_merging import group
from tests.readers.test_simulator_reports import aldec_cross

CAMPAIGN = """
simulator:
  command: >-
    n=$(cat {root}/turn || echo 0); echo $((1 - n)) > {root}/turn; cp {root}/$n.cov coverage; : {seed} {plusargs}
  coverage: coverage
template:
  depth: {range: [0, 9]}
search: {strategy: dirichlet}
"""


def run(cdgtool, folder, files, budget):
    """Run or resume a campaign whose simulations write these files in turn, and give its events' rows."""
    (folder / "campaign.yaml").write_text(CAMPAIGN)
    for number, content in enumerate(files):
        (folder / f"{number}.cov").write_text(content)
    cdgtool("campaign", "run", folder, "--out", folder / "out", "--budget", budget, "--jobs", 1)
    report = json.loads(cdgtool("campaign", "report", folder / "out", "--format", "json").stdout)
    return report["status"], {event["name"]: event["covered"] for event in report["events"]}


@pytest.mark.long
def test_two_covergroups_of_one_name_in_two_sessions(cdgtool, tmp_path):
    files = [dat(group("rx.sv", 2, 3, 0)), dat(group("tx.sv", 2, 0, 3))]
    run(cdgtool, tmp_path, files, 1)
    assert run(cdgtool, tmp_path, files, 4)[1] == {
        "covergroup.cg.size.short": True,
        "covergroup.cg.size.long": False,
        "covergroup.cg.size.short.f=tx.sv": False,
        "covergroup.cg.size.long.f=tx.sv": True,
    }


def test_a_check_that_fails_in_a_later_simulation_is_a_hole(cdgtool, tmp_path):
    passing = COCOTB_YAML.replace("PASS: 0", "PASS: 5")
    failing = passing.replace("FAIL: 0", "FAIL: 1").replace("7)): 0", "7)): 1")
    status, covered = run(cdgtool, tmp_path, [passing, failing], 6)
    assert (status, [name for name in covered if not covered[name]]) == ("budget", ["top.dma.safe.PASS"])


def test_origins_come_back_from_a_farm_worker(load):
    packer, unpacker = Packer(), Unpacker()
    for file in ("rx.sv", "tx.sv", "rx.sv"):
        coverage, known = load(dat(group(file, 2, 3, 0))), unpacker.known()
        assert unpacker.unpack(packer.pack(coverage, known), known).origins == coverage.origins


@pytest.mark.long
def test_aldec_s_unlisted_holes_stay_holes_until_a_simulation_names_them(cdgtool, tmp_path):
    sizes, legal = {"a": 2, "b": 2}, [(0, 0), (0, 1), (1, 0)]
    files = [aldec_cross(sizes, legal, hit) for hit in ([], [(0, 0)])]
    status, covered = run(cdgtool, tmp_path, files, 2)
    cross = {name.partition(".x.")[2]: hit for name, hit in covered.items() if ".x." in name}
    assert (status, cross) == ("budget", {"v0.v0": True, "unnamed_2_of_3": False, "unnamed_3_of_3": False})
    status, covered = run(cdgtool, tmp_path, [aldec_cross(sizes, legal, legal[1:])] * 2, 4)
    assert (status, len(covered)) == ("closed", 7)


def test_a_campaign_refuses_a_report_of_holes_with_the_flag_that_lists_all(cdgtool, tmp_path):
    (tmp_path / "campaign.yaml").write_text(CAMPAIGN)
    for turn in "01":
        (tmp_path / f"{turn}.cov").write_text(IMC_HOLES)
    assert "-detail -all" in cdgtool("campaign", "run", tmp_path, "--out", tmp_path / "out", code=3).stderr
