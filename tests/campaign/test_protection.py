"""`--out` and `--output` never cost the user a file."""

import pytest

from cdgtool.campaign.run.folder import open_campaign
from cdgtool.config.load import load_settings
from cdgtool.engine.protection import refuse_input
from coverage_models.errors import InputError

READ = ["campaign.yaml", "run.sh", "lib/helper.sh", "sim/Makefile", "sim/files.f", "image.hex", "rtl/a.sv", "targets"]


@pytest.fixture
def settings(tmp_path):
    texts = dict.fromkeys([*READ, "report.html", "notes.txt", "results.xml"], "x") | {
        "campaign.yaml": "simulator: {build: make -C sim, command: 'sh {root}/run.sh', coverage: results.xml}"
        "\ncoverage: {target_file: targets}  # see notes.txt",
        "run.sh": '. "$(dirname "$0")"/lib/helper.sh; sim +image=$ROOT/image.hex',
        "sim/Makefile": "all: ; verilator -f files.f\n../report.html ../regress.sh: ; cdgtool",
        "regress.sh": "#!/bin/sh\n# From the cdgtool campaign a.",
        "tests.sv": "// From the cdgtool campaign a.",
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "link").symlink_to("run.sh")
    return load_settings(tmp_path / "campaign.yaml")


@pytest.mark.parametrize("name", [*READ, "link", "rtl", "campaign.sqlite"])
def test_output_refuses_what_the_campaign_reads(settings, name):
    with pytest.raises(InputError, match="--output names"):
        refuse_input(settings.root / name, settings)


@pytest.mark.parametrize("name", ["new.sh", "report.html", "notes.txt", "regress.sh", "tests.sv", "results.xml"])
def test_output_replaces_what_it_does_not(settings, name):
    assert refuse_input(settings.root / name, settings) is None


def test_out_takes_a_new_folder_an_empty_one_or_a_campaigns(settings, tmp_path):
    (tmp_path / "empty").mkdir()
    for name in ("new/deep", "empty", "empty"):
        with open_campaign(settings, tmp_path / name):
            assert (tmp_path / name / "campaign.sqlite").exists()
    with (
        pytest.raises(InputError, match=r"did not make, and it holds a\.sv"),
        open_campaign(settings, tmp_path / "rtl"),
    ):
        pass
    assert [path.name for path in (tmp_path / "rtl").iterdir()] == ["a.sv"]
