"""What a topic's name gives away about its content."""

import re

# Patterns match whole words of the name, joined by spaces.
_TRUTH = (
    r"\w*truth\w*|gt(pose|odom)?|true|reference|ref|"
    r"mocap\w*|motion capture|rigid ?bod(y|ies)|vicon|optitrack|natnet|vrpn|qualisys|leica"
)
_SIMULATOR = r"gazebo|gz|p3d|(sim|model [\w ]+) pose"
_COMMAND = (
    r"cmd\w*|command\w*|goal\w*|setpoint\w*|target|desired|teleop|joy|(nav|key|safety) vel|mux|"
    r"initial ?pose\w*|set pose|waypoints?|plan|lookahead|datum|origin|home"
)
_ESTIMATE = (
    r"\w*[eus]kf\w*|fused?|fusion\w*|filter(ed)?|amcl|combined|"
    r"kinematic state|local position|global position (global|local)|odometry (local|global|map)"
)
_LOCALISER = r"estimat\w+|locali[sz]\w+"
_BEACONS = r"uwb|beacons?|tags?|aruco|apriltag"
_WHEELS = r"wheels?|encoders?|\w*drive|\w*controller|platform|speed|can|chassis|raw|unfiltered"
_FEEDBACK = r"odom\w*|wheels?|encoders?|speed|measured|feedback|actual|current|raw"
_OWN_MOTION_SENSOR = r"visual|vio?|vo|camera|zed\w*|t265|lidar|laser|rf2o|icp|kiss|dvl|flow|radar"
_GNSS = r"gps\w*|gnss\w*|navsat\w*|ublox\w*|fix|rtk|utm"


def words(name: str) -> list[str]:
    """Split a topic or a frame at slashes, underscores, capitals and trailing numbers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]{2})(?=\d+(\b|_))", " ", name)
    return re.findall(r"[a-z\d]+", spaced.lower())


def not_a_measurement(topic: str, message_type: str, robot: str = "") -> str | None:
    """Return what the topic is instead, if its name says so.

    The type is a short name. `robot` is a namespace that only names the robot.
    """
    is_sensor_type = message_type in ("Imu", "NavSatFix")
    if _has(topic, _TRUTH) or (_has(topic, _SIMULATOR) and not is_sensor_type):
        return "ground truth"
    own = topic.removeprefix(robot)
    if _has(own, _COMMAND) or (message_type == "Twist" and not _has(own, _FEEDBACK)):
        return "a command"
    # An IMU's attitude filter passes the gyro through, and has seen no other sensor.
    if message_type == "Imu" and _has(topic, "imu"):
        return None
    if _has(topic, _ESTIMATE) or (_has(topic, _LOCALISER) and not _has(topic, _BEACONS)):
        return "another filter's output"
    return None


def is_wheels(topic: str) -> bool:
    return _has(topic, _WHEELS)


def is_plain_odometry(topic: str) -> bool:
    return is_wheels(topic) or words(topic) == ["odom"]


def is_own_motion_sensor(topic: str) -> bool:
    """Whether the topic is motion from something other than the wheels."""
    return _has(topic, _OWN_MOTION_SENSOR)


def is_gnss(topic: str) -> bool:
    return _has(topic, _GNSS)


def is_map_frame(frame: str) -> bool:
    """Whether positions in this frame do not drift (REP 105)."""
    return _has(frame, r"map|world|earth|utm|enu|ned|global") and not _has(frame, r"odom\w*")


def is_base_frame(frame: str) -> bool:
    return bool(re.search(r"(^|/|_)base(_?link|_footprint)?$", frame))


def _has(name: str, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", " ".join(words(name))))
