import textwrap

import pytest

from cdgtool.engine.loading import load_campaign
from coverage_models.errors import InputError


@pytest.fixture
def load(tmp_path):
    """Load a campaign file with this text."""

    def run(text):
        file = tmp_path / "dma.yaml"
        file.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
        return load_campaign(file)

    return run


@pytest.fixture
def fault(load):
    """The error that a campaign file with this text gets."""

    def run(text):
        with pytest.raises(InputError) as caught:
            load(text)
        return caught.value

    return run
