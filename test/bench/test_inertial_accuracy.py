"""The untuned filter on a real IMU and real ranges, beside a textbook filter's error."""

from bench.inertial import RANGES, scores, textbook


def test_a_handheld_imu_bridges_outages_better_than_a_textbook_filter(data):
    found = scores("yard_walk_outage")
    assert found["rmse"] < textbook()["yard_walk_outage"]
    assert found["ellipse"]["inside_95"] > 0.85


def test_ranges_match_a_textbook_filter_that_is_calibrated(data):
    assert scores(RANGES, file="ranges.yaml")["rmse"] < 0.36
