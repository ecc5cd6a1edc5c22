"""Our CDR bytes, read back by rclpy, equal the message built from rclpy's own classes."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs import msg as geometry
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension, MultiArrayLayout

from taukf_ros.wire import encode

stamps = st.integers(-(2**31) * 10**9, 2**31 * 10**9 - 1)
texts = st.text(st.characters(min_codepoint=1, max_codepoint=0xD7FF), max_size=17)


def numbers(shape):
    return arrays(np.float64, shape, elements=st.floats(-1e300, 1e300))


def assert_encodes(payload, message):
    assert type(payload) is bytes
    assert deserialize_message(payload, type(message)) == message
    # Padding is not zeroed by rclpy, so only lengths compare; it may also pad the end.
    assert 0 <= len(serialize_message(message)) - len(payload) < 8


def header(stamp_ns, frame=""):
    sec, nanosec = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def vector(values, kind=geometry.Vector3):
    return kind(**dict(zip("xyzw", values.tolist(), strict=False)))


def uncertain_pose(pose, covariance):
    position, orientation = vector(pose[:3], geometry.Point), vector(pose[3:], geometry.Quaternion)
    return geometry.PoseWithCovariance(
        pose=geometry.Pose(position=position, orientation=orientation),
        covariance=covariance.ravel(),
    )


def plain_twist(twist):
    return geometry.Twist(linear=vector(twist[:3]), angular=vector(twist[3:]))


@given(stamps, texts, texts, numbers(7), numbers((6, 6)), numbers(6), numbers((6, 6)))
def test_odometry(stamp, frame, child, pose, pose_covariance, twist, twist_covariance):
    assert_encodes(
        encode.odometry(stamp, frame, child, pose, pose_covariance, twist, twist_covariance),
        Odometry(
            header=header(stamp, frame),
            child_frame_id=child,
            pose=uncertain_pose(pose, pose_covariance),
            twist=geometry.TwistWithCovariance(
                twist=plain_twist(twist), covariance=twist_covariance.ravel()
            ),
        ),
    )


@given(stamps, texts, numbers(7), numbers((6, 6)))
def test_pose_from_a_list_and_a_transposed_view(stamp, frame, pose, covariance):
    assert_encodes(
        encode.pose_with_covariance(stamp, frame, pose.tolist(), covariance.T),
        geometry.PoseWithCovarianceStamped(
            header=header(stamp, frame), pose=uncertain_pose(pose, covariance.T)
        ),
    )


@given(stamps, texts, numbers(6))
def test_twist(stamp, frame, twist):
    assert_encodes(
        encode.twist_stamped(stamp, frame, twist),
        geometry.TwistStamped(header=header(stamp, frame), twist=plain_twist(twist)),
    )


@given(stamps, texts, texts, numbers(7))
def test_transform(stamp, frame, child, pose):
    from tf2_msgs.msg import TFMessage  # the only test here that needs it built

    transform = geometry.Transform(
        translation=vector(pose[:3]), rotation=vector(pose[3:], geometry.Quaternion)
    )
    stamped = geometry.TransformStamped(
        header=header(stamp, frame), child_frame_id=child, transform=transform
    )
    assert_encodes(encode.transform(stamp, frame, child, pose), TFMessage(transforms=[stamped]))


@given(stamps, texts, numbers(4), numbers(3), numbers(3), numbers((3, 9)))
def test_imu(stamp, frame, orientation, rate, acceleration, covariances):
    first, second, third = covariances
    assert_encodes(
        encode.imu(stamp, frame, orientation, first, rate, second, acceleration, third),
        Imu(
            header=header(stamp, frame),
            orientation=vector(orientation, geometry.Quaternion),
            orientation_covariance=first,
            angular_velocity=vector(rate),
            angular_velocity_covariance=second,
            linear_acceleration=vector(acceleration),
            linear_acceleration_covariance=third,
        ),
    )


@given(stamps, texts, numbers(3), numbers((3, 3)), st.integers(-1, 2))
def test_nav_sat_fix(stamp, frame, geodetic, covariance, status):
    latitude, longitude, altitude = geodetic.tolist()
    assert_encodes(
        encode.nav_sat_fix(stamp, frame, geodetic, covariance, status),
        NavSatFix(
            header=header(stamp, frame),
            status=NavSatStatus(status=status, service=NavSatStatus.SERVICE_GPS),
            latitude=latitude,
            longitude=longitude,
            altitude=altitude,
            position_covariance=covariance.ravel(),
            position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN,
        ),
    )


@given(numbers(array_shapes(max_dims=2, min_side=0)), st.tuples(texts, texts), st.booleans())
def test_multi_array(values, labels, labelled):
    labels = labels[: values.ndim * labelled]
    strides = (values.size, values.shape[-1])
    dimensions = [
        MultiArrayDimension(label=label, size=size, stride=stride)
        for label, size, stride in zip(labels, values.shape, strides, strict=False)
    ]
    assert_encodes(
        encode.multi_array(values, labels),
        Float64MultiArray(layout=MultiArrayLayout(dim=dimensions), data=values.ravel().tolist()),
    )


pairs = st.lists(st.tuples(texts, texts), max_size=3)
statuses = st.builds(encode.Status, st.integers(0, 3), texts, texts, texts, pairs)


@given(stamps, st.lists(statuses, max_size=3))
def test_diagnostic_array(stamp, statuses):
    expected = [
        DiagnosticStatus(
            level=bytes([status.level]),
            name=status.name,
            message=status.message,
            hardware_id=status.hardware_id,
            values=[KeyValue(key=key, value=value) for key, value in status.values],
        )
        for status in statuses
    ]
    assert_encodes(
        encode.diagnostic_array(stamp, statuses),
        DiagnosticArray(header=header(stamp), status=expected),
    )


def test_a_vector_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="expected 7 numbers, got 6"):
        encode.transform(0, "odom", "base_link", np.zeros(6))
