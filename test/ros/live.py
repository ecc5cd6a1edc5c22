"""What the tests of the live node share."""

import os
from importlib import import_module

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rosgraph_msgs.msg import Clock

SECOND = 10**9
START = 1000 * SECOND

PAPER = """
model: {type: linear, A: "0.1 1; 0 1.2", B: "0.01 0 0; 0 0.01 0", states: x1 x2}
robust: {tau: 0.0, tolerance: 0.1}
initial: {state: "0 0", covariance: "0.01 0; 0 0.01"}
sensors:
  meter: {topic: measurement, type: Float64MultiArray, C: "1 -1", D: "0 0 0.1"}
"""
ROVER = """
sensors:
  wheels: {topic: odom, type: Odometry, fuse: vx vy wz}
  fix: {topic: fix, type: PoseWithCovarianceStamped, fuse: x y}
"""


def needs(module):
    """Import interfaces that `make env` generates, and that a ROS installation may lack."""
    return (import_module if os.environ.get("CI") == "true" else pytest.importorskip)(module)


def stamp_of(message):
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def clock(nanoseconds):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(nanoseconds, SECOND)
    return message


def set_parameter(rig, key, value):
    parameters = [Parameter(key, value=value).to_parameter_msg()]
    return rig.call(SetParameters, "taukf/set_parameters", parameters=parameters).results[0]


def get_parameter(rig, key):
    (value,) = rig.call(GetParameters, "taukf/get_parameters", names=[key]).values
    return parameter_value_to_python(value)


class Steps:
    """Sends messages one at a time, and reads what became of each on ~/diagnostics."""

    def __init__(self, rig):
        self._rig = rig
        self._heard = rig.listen(DiagnosticArray, "taukf/diagnostics")

    def send(self, publisher, message):
        self._heard.clear()
        publisher.publish(message)
        (status,) = self._rig.until(lambda: self._heard)[0].status
        return values_of(status) | {"message": status.message}


class Health:
    def __init__(self, rig):
        self._rig = rig
        self._heard = rig.listen(DiagnosticArray, "/diagnostics")

    def has(self, name, words):
        """Return a status of `node`, `filter` or a sensor with these words, if there was one."""
        return next((status for status in self._statuses(name) if words in status.message), None)

    def values(self, name, key):
        """Return a key's value in each report so far."""
        return [values_of(status).get(key, "") for status in self._statuses(name)]

    def forget(self):
        self._heard.clear()

    def says(self, name, words):
        return self._rig.until(lambda: self.has(name, words))

    def _statuses(self, name):
        statuses = (status for report in self._heard for status in report.status)
        return [status for status in statuses if status.name.endswith(f"taukf: {name}")]
