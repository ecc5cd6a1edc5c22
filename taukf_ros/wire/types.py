"""Message type names, and the axes that each fused type carries."""

from taukf_ros.axes import ACCELERATION, ORIENTATION, POSE, POSITION, RANGE, ROTATION_RATE, TWIST

FUSED_TYPES = {
    "nav_msgs/msg/Odometry": POSE + TWIST,
    "sensor_msgs/msg/Imu": ORIENTATION + ROTATION_RATE + ACCELERATION,
    "sensor_msgs/msg/NavSatFix": POSITION,
    "geometry_msgs/msg/Pose": POSE,
    "geometry_msgs/msg/PoseStamped": POSE,
    "geometry_msgs/msg/PoseWithCovarianceStamped": POSE,
    "geometry_msgs/msg/Twist": TWIST,
    "geometry_msgs/msg/TwistStamped": TWIST,
    "geometry_msgs/msg/TwistWithCovarianceStamped": TWIST,
}
"""Those that hold a body's pose or motion, which `decode.Decoder` reads."""

RANGE_TYPE = "sensor_msgs/msg/Range"
RIGID_TYPES = FUSED_TYPES | {RANGE_TYPE: (RANGE,)}
"""All that the planar and spatial models take."""

_OTHER_TYPES = {
    "std_msgs": "Float32 Float64 Int16 Int32 Int64 Float32MultiArray Float64MultiArray",
    "geometry_msgs": "AccelStamped Point PointStamped Vector3 Vector3Stamped WrenchStamped",
    "sensor_msgs": "BatteryState FluidPressure JointState MagneticField Range Temperature",
}

SHORT_NAMES = {name.rpartition("/")[2]: name for name in FUSED_TYPES} | {
    name: f"{package}/msg/{name}"
    for package, names in _OTHER_TYPES.items()
    for name in names.split()
}

_KNOWN = {key.lower(): full for short, full in SHORT_NAMES.items() for key in (short, full)}


def is_in_header_frame(name: str) -> bool:
    """Say whether a type's header names the frame of its position, and not the sensor itself."""
    return "x" in FUSED_TYPES.get(full_name(name), ()) and not name.endswith("NavSatFix")


def full_name(name: str) -> str:
    """Return `package/msg/Type` for a short, ROS 1 or full name. An unknown short one is kept."""
    if name.count("/") == 1:
        name = name.replace("/", "/msg/")
    return _KNOWN.get(name.lower(), name)
