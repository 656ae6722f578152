import pytest
from logs.recordings import read


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    """Saves text or bytes and reads them as a log. Each call overwrites the same file."""
    path = tmp_path_factory.mktemp("text") / "log.csv"

    def run(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return run
