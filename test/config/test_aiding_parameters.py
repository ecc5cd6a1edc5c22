"""Beacons, a velocity in the world frame and a wheeled base, as users write and miswrite them."""

import pytest

from bench.rigs import sensor
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError

RADIO = sensor("radio", "Range", **{"beacons.a": "1 2 3"})
VELOCITY = sensor("gnss", "Odometry", fuse="vx vy", fuse_frame="world")


@pytest.mark.parametrize("place", ["1 2 3", "1, 2, 3", "[1, 2, 3]", [1, 2.0, 3], " 1\t2 3e0 "])
def test_a_beacon_is_read_however_it_is_written(place):
    parameters = sensor("radio", "sensor_msgs/Range", **{"beacons./0x1A.b": place})
    radio = Settings.from_parameters(parameters).sensors["radio"]
    assert radio.beacons == {"0x1A.b": (1, 2, 3)}
    assert radio.fuse == radio.bias == radio.scale == ("range",)


def test_ranges_reveal_the_errors_of_wheels_as_fixes_do():
    settings = Settings.from_parameters(RADIO | sensor("wheels", "Odometry", fuse="vx wz"))
    assert settings.sensors["wheels"].scale == ("vx", "wz")


@pytest.mark.parametrize(
    ("base", "key", "value", "fix"),
    [
        (RADIO, "sensors.radio.beacons.a", "1 2", "three numbers"),
        (RADIO, "sensors.radio.beacons.a", "1 2 nan", "three numbers"),
        (RADIO, "sensors.radio.beacons.a", "1,5 2,5 0", "decimal points"),
        (RADIO, "sensors.radio.beacons./a", "4 5 6", "each beacon once"),
        (RADIO, "sensors.radio.beacons.b", "1 2 3", "fill in where each one is"),
        (RADIO, "sensors.radio.beacons", "a", "beacons.<name>"),
        (RADIO, "sensors.radio.fuse", "x y", "only axis of a Range"),
        (RADIO, "sensors.radio.stddev.x", 1, "only axis of a Range"),
        (RADIO, "sensors.radio.mode", "differential", "no meaning for a Range"),
        (RADIO, "model.sideslip", 0.3, "needs model.wheeled"),
        (sensor("sonar", "Range"), "sensors.sonar.stddev.range", 1, "beacons is missing"),
        (VELOCITY, "sensors.gnss.beacons.a", "1 2 3", "only a sensor of type Range"),
        (VELOCITY, "sensors.gnss.fuse", "vx vy wz", "vx vy vz alone"),
        (VELOCITY, "sensors.gnss.scale", "vx", "needs fuse_frame: base"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(base, key, value, fix):
    with pytest.raises(InputError) as error:
        Settings.from_parameters(base | {key: value})
    assert fix in str(error.value)
