"""What rclpy serialises, we decode to the values that went in."""

import math

import numpy as np
import pytest
from geometry_msgs import msg as geometry
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, MultiArrayLayout
from test_encode import header, numbers, plain_twist, stamps, texts, uncertain_pose, vector

from taukf_ros.wire import decode
from taukf_ros.wire.types import FUSED_TYPES

POSITION, QUATERNION, POSE, TWIST = slice(0, 3), slice(3, 7), slice(0, 7), slice(7, 13)


def build(name, stamp, frame, child, values, covariance):
    """Return the message, the slices of the values that it holds, and its covariance blocks."""
    head = header(stamp, frame)
    pose = uncertain_pose(values[POSE], covariance[:6, :6])
    twist = geometry.TwistWithCovariance(
        twist=plain_twist(values[TWIST]), covariance=covariance[6:12, 6:12].ravel()
    )
    imu = Imu(
        header=head,
        orientation=pose.pose.orientation,
        orientation_covariance=covariance[3:6, 3:6].ravel(),
        angular_velocity=twist.twist.angular,
        angular_velocity_covariance=covariance[9:12, 9:12].ravel(),
        linear_acceleration=vector(values[13:]),
        linear_acceleration_covariance=covariance[12:, 12:].ravel(),
    )
    fix = NavSatFix(
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN,
        header=head,
        position_covariance=covariance[:3, :3].ravel(),
        **dict(zip(("latitude", "longitude", "altitude"), values.tolist(), strict=False)),
    )
    odometry = Odometry(header=head, child_frame_id=child, pose=pose, twist=twist)
    return {
        "Odometry": (odometry, [POSE, TWIST], [(0, 6), (6, 12)]),
        "Imu": (imu, [QUATERNION, slice(10, 16)], [(3, 6), (9, 12), (12, 15)]),
        "NavSatFix": (fix, [POSITION], [(0, 3)]),
        "Pose": (pose.pose, [POSE], []),
        "PoseStamped": (geometry.PoseStamped(header=head, pose=pose.pose), [POSE], []),
        "PoseWithCovarianceStamped": (
            geometry.PoseWithCovarianceStamped(header=head, pose=pose), [POSE], [(0, 6)],
        ),
        "Twist": (twist.twist, [TWIST], []),
        "TwistStamped": (geometry.TwistStamped(header=head, twist=twist.twist), [TWIST], []),
        "TwistWithCovarianceStamped": (
            geometry.TwistWithCovarianceStamped(header=head, twist=twist), [TWIST], [(6, 12)],
        ),
    }[name]  # fmt: skip


@pytest.mark.parametrize("message_type", FUSED_TYPES)
@settings(max_examples=25)
@given(st.lists(st.tuples(stamps, texts, texts, numbers(16)), min_size=1, max_size=3))
def test_fused_types_while_the_frames_change(message_type, stream):
    decoder = decode.Decoder(message_type)
    for stamp, frame, child, values in stream:
        covariance = np.arange(1.0, 226.0).reshape(15, 15) * values[0]
        message, held, blocks = build(
            message_type.rpartition("/")[2], stamp, frame, child, values, covariance
        )
        expected, expected_covariance = np.array(decode.AT_REST), np.zeros((15, 15))
        for part in held:
            expected[part] = values[part]
        for start, stop in blocks:
            expected_covariance[start:stop, start:stop] = covariance[start:stop, start:stop]
        stamped = hasattr(message, "header")

        *reading, raw_blocks = decoder.decode(serialize_message(message))

        assert reading == [
            stamp if stamped else None,
            frame.lstrip("/") if stamped else "",
            child.lstrip("/") if isinstance(message, Odometry) else "",
            tuple(expected),
        ]
        assert np.array_equal(decoder.covariance(raw_blocks), expected_covariance)


@given(texts, st.integers(-2, 2))
def test_only_a_receiver_without_a_fix_has_no_position(frame, status):
    message = NavSatFix(header=header(1, frame), status=NavSatStatus(status=status), latitude=48.0)
    values = decode.Decoder("sensor_msgs/msg/NavSatFix").decode(serialize_message(message))[3]
    assert math.isnan(values[0]) == (status < NavSatStatus.STATUS_FIX)


@settings(max_examples=50)
@given(st.lists(st.tuples(stamps, texts, texts, numbers(7)), max_size=3))
def test_transforms(entries):
    from tf2_msgs.msg import TFMessage  # the only test here that needs it built

    message = TFMessage()
    for stamp, parent, child, pose in entries:
        stamped = geometry.TransformStamped(header=header(stamp, parent), child_frame_id=child)
        stamped.transform.translation = vector(pose[:3])
        stamped.transform.rotation = vector(pose[3:], geometry.Quaternion)
        message.transforms.append(stamped)
    assert list(decode.transforms(serialize_message(message))) == [
        (stamp, parent.lstrip("/"), child.lstrip("/"), tuple(pose))
        for stamp, parent, child, pose in entries
    ]


@given(st.lists(st.floats(-1e300, 1e300), max_size=5), st.lists(texts, max_size=3))
def test_float64_array(data, labels):
    layout = MultiArrayLayout(dim=[MultiArrayDimension(label=label) for label in labels])
    payload = serialize_message(Float64MultiArray(layout=layout, data=data))
    assert decode.float64_array(payload) == tuple(data)
