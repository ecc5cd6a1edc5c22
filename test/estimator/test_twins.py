"""The compiled step and the NumPy one that defines it give the same results."""

import cmath
from copy import deepcopy

import numpy as np
import pytest
from simulation import Robot, during, frozen

from taukf_ros.estimator import rigid_filter, routine
from taukf_ros.models import fusion

compiled = pytest.importorskip("taukf_ros.models._rigid")


@pytest.mark.parametrize("seed", [1, 2])
def test_each_step_of_an_eventful_drive(seed, monkeypatch):
    verdicts = set()

    def both(*arguments):
        theirs = deepcopy(arguments)
        expected, result = fusion.fuse(*theirs), compiled.fuse(*arguments)
        np.testing.assert_allclose(result, expected, rtol=1e-6, atol=1e-9)
        for index in (0, 1, 2, 8):  # mean, covariance, ledger and innovation
            assert np.allclose(arguments[index], theirs[index], rtol=1e-6, atol=1e-8), index
        verdicts.add(result[0])
        return result

    def astray(t, place, yaw, z):
        return place + cmath.rect(3, t) * (4 < t < 4.5) + 0.4 * (t > 10), yaw, z

    robot = Robot(seed, fastest=2)
    robot.drive(*robot.tour(7), (3, 0, 0))
    robot.wheels(during(5, 7, lambda t, v, w: (2.5 * v, w)))
    robot.gyro(frozen(8), accelerometer=seed == 1)
    robot.compass(lambda t, yaw: (yaw + 0.01 * t,), bias="yaw")
    robot.fixes(astray, "x y yaw", outliers="reject" if seed == 1 else "soft")
    monkeypatch.setattr(rigid_filter, "fuse", both)
    for shortcut in ("process", "step"):
        monkeypatch.setattr(routine, shortcut, lambda *_: None)
    robot.run(robust={"tau": (seed - 1) / 2})
    assert len(verdicts) >= 4
