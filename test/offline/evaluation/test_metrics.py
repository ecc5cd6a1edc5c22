"""Errors against truth, checked with evo and by hand; and innovation statistics."""

import numpy as np
import pytest
from evo.core import metrics as evo
from evo.core.trajectory import PoseTrajectory3D
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from taukf_ros.axes import POSE
from taukf_ros.errors import InputError
from taukf_ros.offline.evaluation.innovations import Innovations
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.evaluation.series import Series, standing

Relation = evo.PoseRelation


def series(seconds, names, values, covariances=None):
    stamps = np.round(np.array(seconds) * 1e9).astype(np.int64)
    return Series(stamps, tuple(names.split()), np.array(values, float), covariances)


def for_evo(poses):
    quaternions = Rotation.from_euler("xyz", poses.columns(POSE[3:])).as_quat()
    return PoseTrajectory3D(poses.columns(POSE[:3]), np.roll(quaternions, 1, 1), poses.stamps / 1e9)


def evo_statistics(metric, truth, estimate):
    metric.process_data((truth, estimate))
    return {name: metric.get_all_statistics()[name] for name in ("rmse", "mean", "median", "max")}


@pytest.mark.parametrize("align", [False, True])
@pytest.mark.parametrize("names", ["x y z roll pitch yaw", "x y yaw"])
def test_errors_agree_with_evo(names, align):
    random, size = np.random.default_rng(0), len(names.split())
    true = random.normal(0.05, 0.1, (300, size)).cumsum(axis=0)
    truth = series(range(300), names, true)
    estimate = series(range(300), names, true + random.normal(0.3, 0.05, true.shape))
    ours = Comparison(estimate, truth, align).metrics()

    pair = for_evo(truth), for_evo(estimate)
    if align:
        pair[1].align(pair[0])
    by_path = {"delta": 1, "delta_unit": evo.Unit.meters, "pairs_from_reference": True}
    for found, metric in [
        (ours.get("position_m", ours["horizontal_m"]), evo.APE(Relation.translation_part)),
        (ours.get("rotation_deg", ours["heading_deg"]), evo.APE(Relation.rotation_angle_deg)),
        (ours["relative_m"]["per_sample"], evo.RPE(Relation.translation_part)),
        (ours["relative_m"]["per_metre"], evo.RPE(Relation.translation_part, **by_path)),
    ]:
        assert found == approx(evo_statistics(metric, *pair), rel=1e-7)


def test_truth_without_heading_gives_no_heading_error():
    random = np.random.default_rng(1)
    truth = series(range(50), "x y z", random.normal(size=(50, 3)) * [1, 1, 0])
    estimate = series(range(50), "x y yaw", random.normal(size=(50, 3)))
    ours = Comparison(estimate, truth).metrics()
    assert "heading_deg" not in ours and list(ours["states"]) == ["x", "y"]
    theirs = evo_statistics(evo.RPE(Relation.point_distance), for_evo(truth), for_evo(estimate))
    assert ours["relative_m"]["per_sample"] == approx(theirs)


def test_the_estimate_is_interpolated_at_the_truths_stamps_and_never_extrapolated():
    covariances = np.array([np.diag([1.0, 2, 1]), np.diag([1.0, 6, 1])])
    estimate = series([1, 3], "x y yaw", [[0, 0, 3.0], [2, 0, -3.0]], covariances)
    truth = series([0, 2, 4], "x y z yaw", [[9, 9, 9, 0], [5, 3, 12, -np.pi + 0.1], [9, 9, 9, 0]])
    ours = Comparison(estimate, truth).metrics()
    assert (ours["samples"], ours["coverage"], ours["rmse"]) == (1, 1 / 3, 5)
    assert ours["position_m"]["rmse"] == 13
    assert ours["heading_deg"]["rmse"] == approx(np.degrees(0.1))
    assert ours["nees"]["mean"] == approx(16 / 1 + 9 / 4)
    assert [state["within_3_sigma"] for state in ours["states"].values()] == [0, 1, 1]


@pytest.mark.parametrize(
    ("claimed", "inside", "median"), [(1, 0.95, 1.386), (1 / 4, 0.527, 5.545), (0, 0, None)]
)
def test_the_ellipse_is_judged_in_the_plane_with_its_correlation(claimed, inside, median):
    covariance, count = np.array([[4, 1.8, 0], [1.8, 1, 0], [0, 0, 1]]), 20_000
    errors = np.random.default_rng(3).multivariate_normal([0, 0, 50], covariance, count)
    estimate = series(range(count), "x y z", errors, np.tile(claimed * covariance, (count, 1, 1)))
    ellipse = Comparison(estimate, series(range(count), "x y z", 0 * errors)).metrics()["ellipse"]
    assert ellipse["inside_95"] == approx(inside, abs=0.01)
    assert median is None or ellipse["median_nees"] == approx(median, rel=0.03)


def test_interpolation_passes_through_ninety_degrees_of_pitch():
    looping = series([0, 2], "roll pitch yaw", [[0, 1.5, 0], [np.pi, 1.5, np.pi]])
    middle = Rotation.from_euler("xyz", looping.at(np.array([10**9])).values[0])
    assert_allclose(middle.as_rotvec(), [0, np.pi / 2, 0], atol=1e-9)


def test_alignment_in_the_plane_never_mirrors():
    corner = np.array([[0, 0], [4, 0], [4, 3]])
    truth = series(range(3), "x y", corner)
    turned = Comparison(series(range(3), "x y", corner[:, ::-1] * [-1, 1] + 7), truth)
    assert turned.metrics()["rmse_if_aligned"] == approx(0, abs=1e-12)
    assert Comparison(series(range(3), "x y", corner * [1, -1]), truth, align=True).score > 1


def test_truth_that_shares_nothing_is_refused():
    estimate = series([1, 2], "level flow", [[0, 0], [1, 1]])
    with pytest.raises(InputError, match=r"truth \(5.000 s to 6.000 s\) does not overlap"):
        Comparison(estimate, series([5, 6], "level", [[0], [1]]))
    with pytest.raises(InputError, match="truth gives x, but the model's states are level flow"):
        Comparison(estimate, series([1], "x", [[0]]))
    with pytest.raises(InputError, match="--align needs x and y"):
        Comparison(estimate, estimate, align=True)


def test_a_row_replaces_those_from_its_stamp_on():
    stamps = np.array([1, 2, 2, 3, 9, 3, 4])
    assert np.flatnonzero(standing(stamps)).tolist() == [0, 2, 5, 6]


@pytest.mark.parametrize(("scatter", "correlation"), [(1, 0), (3, 0), (1, 0.8), (0.1, -0.5)])
def test_innovation_statistics_find_what_was_put_in_despite_a_wild_one(scatter, correlation):
    noise = np.random.default_rng(2).normal(size=(20_000, 2))
    values = scatter * lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], noise, axis=0)
    values[0] = 1e6
    innovations = Innovations()
    for part in np.array_split(values, 7):
        innovations.add_sizes((part**2).sum(axis=1), np.full(len(part), 2.0))
        innovations.add_values(("x", "y"), part)
    found = innovations.metrics()
    assert found["nis"]["scatter"] == approx(scatter, rel=0.05)
    assert found["nis"]["mean"] == approx((values**2).sum(axis=1).mean())
    assert found["whiteness"]["y"]["autocorrelation"] == approx(correlation, abs=0.03)
    assert found["whiteness"]["y"]["white"] == (correlation == 0)
