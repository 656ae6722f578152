import pytest
from logs.recordings import read


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Saves text or bytes and returns the path. Each call overwrites the same file."""
    path = tmp_path_factory.mktemp("text") / "log.csv"

    def run(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return run


@pytest.fixture(scope="module")
def read_text(save):
    """Saves text or bytes and reads them as a log."""
    return lambda content, **options: read(save(content), **options)
