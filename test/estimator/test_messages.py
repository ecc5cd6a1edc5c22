"""A form that is filled in is the message that the encoders make of the same belief."""

import importlib
from unittest.mock import patch

import numpy as np
import pytest
from driving import *

from taukf_ros.estimator import form, messages
from taukf_ros.robust import kernel
from taukf_ros.wire import encode

LINEAR = {"type": "linear", "time": "continuous", "A": 0.0, "Q": 1.0, "states": "vx heat yaw x"}
METER = {"topic": "meter", "type": "Float64MultiArray", "C": 1.0, "R": 1.0}
MODELS = {
    "planar": ({"wheels": WHEELS | {"scale": "vx"}}, {"type": "planar"}),
    "spatial": ({"wheels": WHEELS, "imu": GYRO | {"bias": "wz"}}, {"type": "spatial"}),
    "linear": ({"meter": METER}, LINEAR),
}


@pytest.fixture(params=["compiled", "numpy"])
def fill(request, monkeypatch):
    if request.param == "compiled":
        function = pytest.importorskip("taukf_ros.estimator._routine").fill
    else:
        module = importlib.util.module_from_spec(form.__spec__)
        with patch.object(kernel, "BACKEND", "numpy"):
            form.__spec__.loader.exec_module(module)
        function = module.fill
    monkeypatch.setattr(messages, "fill", function)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("stamp", [START + 1, 0, -1, 2**31 * 10**9, -(2**63), 2**80])
def test_odometry_pose_and_transform(fill, name, stamp):
    sensors, model = MODELS[name]
    estimator = build(sensors, model=model, frames={"world": "map", "base": "robot/base"})
    belief, random = estimator.belief, np.random.default_rng(1)
    belief.mean[:] = random.normal(size=belief.mean.shape)
    belief.covariance[:] = random.normal(size=belief.covariance.shape)
    where, twist = estimator.model.pose_and_twist(belief.mean)
    of_pose, of_twist = estimator.model.pose_and_twist_covariance(belief.covariance)

    made = messages.BeliefMessages(estimator.model, estimator.settings.frames)
    for result, expected, count in [
        (
            made.odometry,
            encode.odometry(stamp, "map", "robot/base", where, of_pose, twist, of_twist),
            85,
        ),
        (made.pose, encode.pose_with_covariance(stamp, "map", where, of_pose), 43),
        (made.transform, encode.transform(stamp, "map", "robot/base", where), 7),
    ]:
        message, start = result(belief, stamp), -8 * count
        assert message[:start] == expected[:start]
        numbers = [np.frombuffer(each[start:]) for each in (message, expected)]
        np.testing.assert_allclose(*numbers, rtol=0, atol=1e-15)  # a quaternion's last bit


def test_the_kernel_refuses_the_form_of_a_larger_model():
    compiled = pytest.importorskip("taukf_ros.estimator._routine")
    places = form.Places(build({"wheels": WHEELS}).model)
    larger = places.form(encode.pose_with_covariance, ["odom"], places.pose, places.of_pose)
    with pytest.raises(ValueError, match="this model's form"):
        compiled.fill(larger, START, np.zeros(2), np.eye(2))
