"""Telling one robot's topics from another's, in a bag that holds several."""

from collections import defaultdict

from taukf_ros.errors import InputError
from taukf_ros.offline.drafting.survey import Survey


def strangers(survey: Survey, wanted: str | None) -> set[str]:
    """Return the other robots' topics. `wanted` is our namespace; else the first is ours."""
    topics = {*survey.streams, *(each.topic for each in survey.ranges)}
    if wanted is not None:
        ours = f"/{wanted.strip('/')}/"
        others = {topic for topic in topics if not topic.startswith(ours)}
        if others == topics:
            raise InputError(f"no sensor is under {ours}; the bag has {', '.join(sorted(topics))}")
        return others

    return {topic for topic in topics if topic.startswith(tuple(fleet(survey)[1:]))}


def fleet(survey: Survey) -> list[str]:
    """Return each robot's namespace, if there are several."""
    robots = _robots(survey)
    # A camera has odometry and an IMU too, but only a fleet repeats the same topics.
    return [a for a in robots if any(len(robots[a] & robots[b]) > 1 for b in robots if b != a)]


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
