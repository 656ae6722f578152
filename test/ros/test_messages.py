import struct
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from ros.predictions import balls
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from prs_ros.core.errors import PrsError
from prs_ros.prediction.result import Prediction
from prs_ros.ros.messages import decode_sets, encode_sets, to_stamp
from prs_ros.sets.sublevel import SetStack, monomial_exponents


@given(st.integers(1, 5), st.integers(1, 4), st.integers(1, 3), st.integers(1, 3), st.booleans())
def test_a_prediction_crosses_the_wire_unchanged(steps, dimension, degree, rungs, familiar):
    random, exponents = np.random.default_rng(steps).random, monomial_exponents(dimension, degree)
    sets = SetStack(
        5e6 * random((steps, dimension)),
        random((steps, dimension, dimension)),
        exponents,
        random((steps, len(exponents), len(exponents))),
    )
    sent = Prediction(
        time=1.7e9 + 0.25,
        dt=0.1,
        alpha=0.07,
        axes=("vy", "x", "y", "angle")[:dimension],
        origin=random(dimension),
        sets=sets,
        tube_risks=random(rungs),
        tube_levels=random((rungs, steps)),
        familiar=familiar,
        extrapolated=not familiar,
        command=np.array([1.0, *[np.nan] * 4, -0.5]),
    )
    wire = serialize_message(encode_sets(sent, Header(stamp=to_stamp(sent.time))))
    received = decode_sets(deserialize_message(wire, PointCloud2))

    for left, right in ((sent, received), (sent.sets, received.sets)):
        for name in {field.name for field in fields(left)} - {"sets"}:
            np.testing.assert_equal(getattr(right, name), getattr(left, name), err_msg=name)


def test_a_cloud_from_before_extrapolation_still_decodes():
    message = encode_sets(balls([(1, 2)]), Header())
    message.fields = [field for field in message.fields if field.name != "extrapolated"]
    assert decode_sets(message).extrapolated is False


def test_any_reader_of_point_clouds_sees_the_centres():
    message = encode_sets(balls([(1, 2), (3, 4)]), Header())
    assert [field.name for field in message.fields[:4]] == ["x", "y", "z", "time"]
    second = struct.unpack_from("<4f", message.data, message.point_step)
    assert second == pytest.approx((3, 4, 0, 0.2))


@pytest.mark.parametrize(
    "damage",
    [
        lambda m: setattr(m, "data", m.data[:-8]),
        lambda m: setattr(m, "fields", m.fields[:3]),
        lambda m: setattr(m, "width", 0),
        lambda m: setattr(m, "point_step", 8),
        lambda m: setattr(m.fields[-2], "count", 5),
        lambda m: setattr(m.fields[0], "datatype", 99),
    ],
)
def test_a_damaged_cloud_is_refused(damage):
    message = encode_sets(balls([(1, 2), (3, 4)]), Header())
    damage(message)
    with pytest.raises(PrsError, match="no reachable sets"):
        decode_sets(message)


def test_nanoseconds_that_round_up_carry_into_the_seconds():
    stamp = to_stamp(2.9999999999)
    assert (stamp.sec, stamp.nanosec) == (3, 0)
