"""Telling one robot's topics from another's, in a bag that holds several."""

from collections import defaultdict

from taukf_ros.errors import InputError
from taukf_ros.offline.drafting.survey import Survey


def our_robot(survey: Survey, wanted: str | None) -> tuple[str, set[str]]:
    """Return the robot's namespace, if it has one, and the topics that are not its own."""
    topics = set(survey.streams)
    if wanted is not None:
        ours = f"/{wanted.strip('/')}/"
        strangers = {topic for topic in topics if not topic.startswith(ours)}
        if strangers == topics:
            raise InputError(f"no sensor is under {ours}; the bag has {', '.join(sorted(topics))}")
        return ours, strangers

    robots = _robots(survey)
    # A camera has odometry and an IMU too, but only a fleet repeats the same topics.
    fleet = [a for a in robots if any(len(robots[a] & robots[b]) > 1 for b in robots if b != a)]
    others = tuple(fleet[1:])
    return next(iter(fleet or robots), ""), {topic for topic in topics if topic.startswith(others)}


def _robots(survey: Survey) -> dict[str, set[str]]:
    """Return the names under each top namespace that has odometry, and an IMU or fixes."""
    names, types = defaultdict(set), defaultdict(set)
    for topic, stream in sorted(survey.streams.items()):
        if namespace := topic[: topic.find("/", 1) + 1]:
            names[namespace].add(topic.removeprefix(namespace))
            types[namespace].add(stream.type)
    return {
        namespace: names[namespace]
        for namespace, own in types.items()
        if "Odometry" in own and own & {"Imu", "NavSatFix"}
    }
