"""The reference page and the published schema say what the code does."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from cdgtool.config import model
from cdgtool.config.shipped import shipped_campaigns
from cdgtool.engine.loading import load_campaign
from cdgtool.templates import render
from cdgtool.templates.knobs import default_template

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "campaign-file.md").read_text()
SCHEMA = json.loads((DOCS / "campaign.schema.json").read_text())
BASE = {
    "simulator": "simulator: {command: sim, coverage: c.dat}\n",
    "template": "template: {irq: {flag: true}}\n",
}


def completed(example):
    return example + "".join(text for key, text in BASE.items() if f"{key}:" not in example)


def test_the_published_schema_is_current(cdgtool):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    printed = json.loads(cdgtool("campaign", "schema").stdout)
    assert printed == SCHEMA, "run: cdgtool campaign schema > docs/campaign.schema.json"


@pytest.mark.parametrize("name", shipped_campaigns())
def test_shipped_campaigns_load_and_fit_the_schema(name):
    jsonschema.validate(yaml.safe_load(load_campaign(name).file.read_text()), SCHEMA)


@pytest.mark.parametrize(
    "wrong",
    [
        {"serch": {}},
        {"search": {"budget": 0}},
        {"search": {"strategy": "best"}},
        {"simulator": {"command": "sim"}},
        {"template": {"k": {"flag": True, "range": [0, 1]}}},
        {"template": {"k": {"range": [0]}}},
    ],
)
def test_the_schema_refuses_what_is_wrong(wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(completed("")) | wrong, SCHEMA)


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", PAGE, re.S))
def test_examples_load_and_fit_the_schema(load, tmp_path, example):
    (tmp_path / "knobs.svh.in").write_text(re.search(r"```systemverilog\n(.*?)```", PAGE, re.S)[1])
    assert load(completed(example)).knobs
    jsonschema.validate(yaml.safe_load(completed(example)), SCHEMA)


@pytest.mark.parametrize(
    ("knob", "form", "words"), re.findall(r"^\| `(\w+: \{.*)\}` \| `(.*)` \| `(.*)` \|$", PAGE, re.M)
)
def test_the_table_of_plusarg_formats(load, knob, form, words):
    settings = load(completed(f"template:\n  {knob}, plusarg: {form}}}\n"))
    assert " ".join(render.plusargs(default_template(settings.knobs), settings.simulator.plusargs)) == words


@pytest.mark.parametrize("section", ["Simulator", "Knob", "Test", "Coverage", "Goal", "Search", "Run", "Dask"])
def test_every_key_has_a_row_with_its_default(section):
    for name, field in getattr(model, f"{section}Section").model_fields.items():
        rows = re.findall(rf"^\| `{field.alias or name}` \|.*", PAGE, re.M)
        assert rows, name
        if field.default:
            assert any(str(field.default) in map(str.strip, row.replace("`", "").split("|")) for row in rows), name
