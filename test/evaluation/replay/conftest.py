import itertools

import pytest

from examples.room_bag import record


@pytest.fixture
def bag(tmp_path):
    """Writes messages to a new bag, and returns its folder."""
    folders = (tmp_path / f"bag{number}" for number in itertools.count())

    def write(messages):
        record(folder := next(folders), messages)
        return folder

    return write
