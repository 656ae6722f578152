import re

import pytest
from PIL import Image


@pytest.mark.slow
def test_the_guard_s_demo_saves_the_careless_rover_and_gets_it_through_the_door(prs, tmp_path):
    picture, gif = tmp_path / "demo.png", tmp_path / "demo.gif"
    printed = prs("demo", "--guard", "--runs", 1, "--out", picture, "--gif", gif).stdout
    rows = {name: row for name, *row in re.findall(r"(with\w*) the guard +(\d+) +(\S+)", printed)}
    assert (rows["without"][0], rows["with"][0]) == ("1", "0")
    assert float(rows["with"][1]) > 4.0
    with Image.open(picture) as still, Image.open(gif) as moving:
        assert still.width > 1000
        assert moving.n_frames > 50
