"""The untuned filter on real recordings, beside robot_localization's error on the same messages."""

from statistics import geometric_mean

from bench.accuracy import baselines, score


def test_the_defaults_beat_robot_localization_on_every_recording(data):
    ratios = {name: score(name, {}) / error for name, error in baselines().items()}
    assert max(ratios.values()) < 1.0, ratios
    assert geometric_mean(ratios.values()) < 0.7, ratios


def test_a_car_with_no_heading_and_no_covariances(data):
    assert score("highway", {}) < 0.75
