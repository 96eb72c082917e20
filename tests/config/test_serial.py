from dataclasses import replace
from pathlib import Path

import pytest

from cdgtool.config.load import load_settings
from cdgtool.config.serial import from_json, to_json
from coverage_models.errors import InputError

HERE = Path(__file__).parent


def test_settings_come_back_the_same():
    for settings in map(load_settings, (HERE / "every_key.yaml", "northstar")):
        assert repr(from_json(to_json(settings))) == repr(settings)


def test_what_the_first_release_wrote_stays_readable():
    """Stores hold this text for good, so every_key.json is never written anew."""
    stored, today = from_json((HERE / "every_key.json").read_text()), load_settings(HERE / "every_key.yaml")
    assert stored == replace(today, root=Path("/dma"), file=Path("/dma/every_key.yaml"))


def test_fields_that_a_store_lacks_get_their_defaults():
    settings = from_json('{"name": "a", "root": "/", "simulator": {"command": "c", "coverage": ["f"]}, "knobs": []}')
    assert (settings.run.retries, settings.simulator.render) == (3, ())


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"knobs": [{"kind": "os.system"}]}', '{"knobs": [], "name": 1}'])
def test_damage_is_bad_input(text):
    with pytest.raises(InputError, match="damaged"):
        from_json(text)
