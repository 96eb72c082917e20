import pytest

from coverage_models import InputError, read_coverage


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format."""

    def write(content, name="file"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(save):
    return lambda content: read_coverage(save(content))


@pytest.fixture
def counts(load):
    """Read a file's content as a mapping of name to count."""

    def read(content):
        coverage = load(content)
        assert len(set(coverage.names)) == len(coverage.names)
        return dict(zip(coverage.names, coverage.counts.tolist(), strict=True))

    return read


@pytest.fixture
def refusal(save):
    """The message with which a file is refused. It must name the file and a fix."""

    def read(content):
        path = save(content)
        with pytest.raises(InputError) as caught:
            read_coverage(path)
        assert caught.value.file == path
        assert caught.value.fix
        return str(caught.value).removeprefix(str(path))

    return read
