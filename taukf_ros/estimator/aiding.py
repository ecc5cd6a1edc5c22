"""Fixes, ranges and world velocities can find the heading or the position, beyond correcting it."""

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.course import CourseFollower
from taukf_ros.estimator.heading import HeadingFinder
from taukf_ros.estimator.ranging import Ranging
from taukf_ros.estimator.records import Correct
from taukf_ros.estimator.steering import in_world_terms
from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.models.rigid import RigidModel


def aids_of(
    settings: Settings, model: RigidModel, channels: list[Channel], correct: Correct
) -> dict[tuple[str, tuple[str, ...]], Correct]:
    """Return what wraps the plain correction, by a sensor's name and its first two axes."""
    if model.coverage.navigates:
        correct = in_world_terms(correct)
    heading, for_fixes, for_velocities, for_ranges = None, correct, correct, correct
    if model.coverage.heading_from_motion:
        heading = HeadingFinder(model, correct, channels)
        for_fixes, for_velocities = heading.correct, heading.correct_velocity
    elif model.coverage.heading_from_course:
        for_fixes = for_velocities = for_ranges = CourseFollower(model, correct).correct

    aids: dict[tuple[str, tuple[str, ...]], Correct] = {}
    for name, sensor in settings.sensors.items():
        if sensor.beacons:
            beacons = [channel for channel in channels if channel.name == name]
            ranging = Ranging(model, beacons, for_ranges, heading, settings.time.coast)
            aids |= {(name, beacon.axes): ranging.correct for beacon in beacons}
        elif sensor.fuse_frame == "world":
            aids[name, ("vx", "vy")] = for_velocities
        else:
            aids[name, ("x", "y")] = for_fixes
    return aids
