import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from prs_ros.ros.markers import Scene, edges, marker, region_markers
from prs_ros.safety.regions import polygon_regions

RED = (1, 0, 0, 1)


def test_integers_and_float32_cross_the_wire_as_their_values():
    points = np.array([[1.5, 2], [3, 4]], dtype=np.float32)
    sent = marker(Marker.LINE_LIST, "a", RED, 2, points=edges(points), position=(7, 8, 9))
    received = deserialize_message(serialize_message(sent), Marker)
    assert [(p.x, p.y) for p in received.points] == [(1.5, 2), (3, 4), (3, 4), (1.5, 2)]
    assert (received.pose.position.z, received.scale.x, received.color.r) == (9, 2, 1)


def test_a_scene_deletes_only_what_vanished_or_emptied():
    scene, header = Scene(), Header(frame_id="odom")
    ball, other = (marker(Marker.SPHERE, "balls", RED, index=index) for index in (0, 1))
    line = marker(Marker.LINE_STRIP, "line", RED, points=[(0, 0), (1, 1)])
    first = scene.update([ball, other, line], header, lifetime=1.5).markers
    assert {(m.action, m.lifetime.sec, m.lifetime.nanosec) for m in first} == {(0, 1, 5 * 10**8)}

    second = scene.update([ball, marker(Marker.LINE_STRIP, "line", RED)], header, 1.5).markers
    actions = sorted((m.ns, m.id, m.action) for m in second)
    assert actions == [("balls", 0, 0), ("balls", 1, Marker.DELETE), ("line", 0, Marker.DELETE)]
    assert len(scene.update([ball], header, 1.5).markers) == 1


def test_a_caption_s_spaces_are_narrower_than_its_letters():
    scale = marker(Marker.TEXT_VIEW_FACING, "a", RED, 0.25, text="a b").scale
    assert 0 < scale.x < scale.z / 2


def test_regions_are_cages_whose_open_ends_reach_as_far_as_any():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    fence = {"corners": square, "min_z": -1, "max_z": 4}
    drawn = region_markers(polygon_regions([{"corners": square, "max_z": 2}, square], fence))
    assert [sorted({p.z for p in each.points}) for each in drawn] == [[-1, 2], [-1, 4], [-1, 4]]
    assert {len(each.points) for each in drawn} == {24}
    (flat,) = region_markers(polygon_regions([square]))
    assert len(flat.points) == 8
