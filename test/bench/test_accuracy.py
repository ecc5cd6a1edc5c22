"""The untuned filter on real recordings, beside robot_localization's error on the same messages."""

from bench.accuracy import overall, score


def test_the_defaults_beat_robot_localization_and_know_their_error(data):
    result = overall(lambda _: {})
    assert result.ratio < 0.57 and result.worst < 1.05
    assert result.honest >= 8 and 0.7 < result.nees < 2.8


def test_a_car_with_no_heading_and_no_covariances(data):
    assert score("highway", {}).rmse < 0.45
