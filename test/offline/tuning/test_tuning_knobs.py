"""What moving each knob writes."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from small_runs import ROBOT, UWB, WALK

from taukf_ros.config.settings import Settings
from taukf_ros.offline.tuning.knobs import Knobs

SHARED_NOISE = {key: value for key, value in WALK.items() if key[-1] not in "QR"} | {
    "model.B": "0.1 0.2",
    "sensors.meter.D": "0.5 1",
}


def moves(parameters, has_truth=True, by=1.0):
    """Return the changes that each knob makes alone."""
    knobs = Knobs(Settings.from_parameters(parameters), has_truth)
    return [knobs.changes(point.clip(knobs.low, knobs.high)) for point in by * np.eye(len(knobs))]


def moved(*arguments):
    return {key for changes in moves(*arguments) for key in changes}


@pytest.mark.parametrize(
    "parameters",
    [
        ROBOT,
        ROBOT | {"model.type": "spatial", "robust.theta": 0.1, "time.history": 0},
        UWB | {"sensors.uwb.noise_scale": 1e6, "robust.tolerance": 1e3, "robust.tau": 1},
        ROBOT | {"sensors.uwb.lasting.share": 0.99, "sensors.wheels.bias_drift.wz": 1e3},
        UWB | {"sensors.uwb.lasting.time": 0.01, "robust.adaptation": 1e3},
        WALK,
        SHARED_NOISE,
    ],
)
def test_the_origin_changes_nothing_and_the_corners_are_valid(parameters):
    settings = Settings.from_parameters(parameters)
    knobs = Knobs(settings, has_truth=True)
    assert knobs.changes(np.zeros(len(knobs))) == {}
    for corner in (knobs.low, knobs.high):
        assert settings.updated(knobs.changes(corner)).parameters != parameters


def test_a_held_axis_stays_held_unless_the_user_freed_it():
    spatial = ROBOT | {"model.type": "spatial"}
    noises = {key.rpartition(".")[2] for key in moved(spatial) if "process_noise" in key}
    assert noises == {"vx", "vy", "wz"}
    assert "model.process_noise.VZ" in moved(spatial | {"model.process_noise.VZ": 0.1})


def test_only_the_errors_that_the_filter_models_are_tuned():
    lasting = {"sensors.uwb.lasting.time": 50, "sensors.uwb.lasting.share": 0.98}
    changes = {key: value for each in moves(ROBOT) for key, value in each.items()}
    assert {key: changes[key] for key in changes if "lasting" in key} == lasting
    assert {"robust.adaptation", "sensors.wheels.bias_drift.wz"} <= set(changes)
    plain = {"sensors.uwb.lasting.share": 0, "sensors.wheels.bias": "", "robust.adaptation": 0}
    assert not [key for key in moved(ROBOT | plain) if re.search("lasting|bias|adaptation", key)]


def test_shared_noise_keeps_its_correlation():
    settings = Settings.from_parameters(SHARED_NOISE)
    tuned = settings.updated({k: v for changes in moves(SHARED_NOISE) for k, v in changes.items()})
    assert_allclose(tuned.model.noise_input, [[1, 2]])
    assert_allclose(tuned.sensors["meter"].noise_input, [[5, 10]])


def test_a_lone_sensors_delay_is_tuned_only_with_truth():
    lone = UWB | {"sensors.uwb.delay": 0.1}
    assert "sensors.uwb.delay" in moved(lone, True)
    assert "sensors.uwb.delay" not in moved(lone, False) | moved(lone, False, -1.0)


def test_without_truth_no_sensor_is_taken_to_stamp_early():
    changes = moves(ROBOT | {"sensors.uwb.delay": 0.1}, False, -1.0)
    assert [each for each in changes if "delay" in str(each)] == [{"sensors.uwb.delay": 0.0}]


def test_with_truth_an_early_stamp_is_further_off_than_a_late_one():
    delays = [moves(UWB, True, by)[-1]["sensors.uwb.delay"] for by in (1.0, -1.0, -100.0)]
    assert delays == [0.3, -0.06, -1.0]
