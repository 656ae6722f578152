import numpy as np
import pytest

from prs_ros.core.errors import PrsError
from prs_ros.logs.storage.regions_file import read_regions
from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.logs.text import read_yaml
from prs_ros.sim.quadrotor_config import QuadrotorConfig
from prs_ros.sim.rover import RoverConfig

TEXT = """frame_id: map
keep_out:
  - [[0, 0], [1, 0], [1, 1e0], [0, 1]]
keep_in: [[-5, -5], [5, -5], [5, 5], [-5, 5]]
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n\r\n").replace("keep_out", "Keep_Out ").encode("utf-8-sig"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "regions.yaml").write_bytes(content)
    frame, regions = read_regions(tmp_path / "regions.yaml")
    assert frame == "map"
    assert regions.clearances(np.array([(2.0, 0.5), (6.0, 0.0)])) == pytest.approx([1, -1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no regions"),
        ("frame_id: map", "no regions"),
        (TEXT.replace("keep_out", "keepout"), "unknown key keepout"),
        (TEXT + "KEEP_IN: []", "two ways"),
        (TEXT.replace("frame_id: map", ""), "no frame"),
        (TEXT.replace("  - ", "  "), "keep_out polygon 1 is not a polygon"),
        (TEXT.replace("  - ", "  desk: "), "not a list"),
        (TEXT.replace("1e0", "1,5"), "keep_out polygon 1"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, text, cause):
    (tmp_path / "regions.yaml").write_text(text)
    with pytest.raises(PrsError, match=rf"regions\.yaml.*{cause}"):
        read_regions(tmp_path / "regions.yaml")


def test_the_demo_regions_are_the_quadrotors_obstacles():
    _, regions = read_regions(shipped_file("config/demo_regions.yaml"))
    rings = [tuple(each.exterior.coords)[:-1] for each in regions.index.geometries]
    assert tuple(rings) == QuadrotorConfig().obstacles


def test_the_rover_regions_are_its_room():
    _, regions = read_regions(shipped_file("config/rover_regions.yaml"))
    config = RoverConfig()
    points = np.random.default_rng(0).uniform(config.room[:2], config.room[2:], (300, 2))
    expected = [config.clearance(*point) + config.radius for point in points]
    assert np.maximum(regions.clearances(points), 0) == pytest.approx(expected)


def test_corners_with_leading_zeros_are_decimal(tmp_path):
    text = "frame_id: odom\nkeep_out:\n  - [[{}, 0], [{}, 0], [{}, 4], [{}, 4]]\n"
    (padded := tmp_path / "padded.yaml").write_text(text.format("008", "012", "012", "008"))
    assert read_yaml(padded)["keep_out"] == [[[8, 0], [12, 0], [12, 4], [8, 4]]]
    assert read_regions(padded)[0] == "odom"


def test_a_region_may_have_heights(tmp_path):
    (tmp_path / "regions.yaml").write_text(
        "frame_id: odom\n"
        "keep_in: {corners: [[0, 0], [12, 0], [12, 8], [0, 8]], min_z: 0, max_z: 4e0}\n"
        "keep_out:\n"
        "  - {corners: [[2, 0], [2.3, 0], [2.3, 8], [2, 8]], max_z: 1.3}\n"
        "  - [[4, 5.5], [4.6, 5.5], [4.6, 6.1], [4, 6.1]]\n"
    )
    prisms = read_regions(tmp_path / "regions.yaml")[1].prisms()
    assert [(each.min_z, each.max_z, each.keep_in) for each in prisms] == [
        (-np.inf, 1.3, False),
        (-np.inf, np.inf, False),
        (0, 4, True),
    ]
