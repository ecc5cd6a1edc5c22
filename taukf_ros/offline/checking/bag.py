"""What would go wrong with a parameter file on a bag."""

from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from taukf_ros import outcomes
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.checking.file import Findings
from taukf_ros.offline.checking.sources import source_faults
from taukf_ros.offline.drafting.clocks import clock_fixes
from taukf_ros.offline.drafting.stream import Stream
from taukf_ros.offline.drafting.survey import survey_bag
from taukf_ros.offline.replay.batch import chunks
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.run import Run
from taukf_ros.offline.replay.summary import Summary, summarise
from taukf_ros.offline.replay.verdict import BAD, NOTE, WARNING, verdict

_DROPOUT = 10  # usual intervals between messages


def check_bag(path: Path, settings: Settings, findings: Findings) -> None:
    """Add to the findings. Raise `InputError` for a bad bag or a missing topic."""
    with Bag(path) as bag:
        _check_topics(bag, settings, findings)
        feed = Feed(bag, settings)
        survey = survey_bag(bag)
        streams = {
            name: survey.streams[topic]
            for name, topic in feed.topics.items()
            if topic in survey.streams
        }
        findings.warnings += _clock_faults(streams, settings)
        summary = _replay(bag, feed, settings)
        if settings.model.type != "linear":
            summary["source_faults"] = source_faults(survey, settings, feed.topics)
        _judge(summary, findings)


def _check_topics(bag: Bag, settings: Settings, findings: Findings) -> None:
    for sensor in (sensor for sensor in settings.sensors.values() if sensor.enabled):
        try:
            topic = bag.resolve(sensor.topic, [sensor.type])
        except InputError as error:
            raise InputError(f"sensors.{sensor.name}: {error}") from None
        if sensor.topic.startswith("/") and topic != sensor.topic:
            findings.warnings.append(
                f"{sensor.name}: the bag has {topic}, but the node would wait for {sensor.topic}; "
                "correct the topic"
            )


def _replay(bag: Bag, feed: Feed, settings: Settings) -> Summary:
    run, end = Run(settings, feed.sensors, bag.deserialize), 0
    with tqdm(feed, total=feed.count, unit=" messages", delay=1, leave=False, disable=None) as bar:
        for chunk in chunks(bar):
            run.process(chunk)
            end = chunk[-1][1]
    return summarise(bag, feed, run, None, end)


def _judge(summary: Summary, findings: Findings) -> None:
    for name, counts in summary["counts"].items():
        used = sum(counts.get(outcome, 0) for outcome in outcomes.USED)
        topic, timing = summary["topics"][name], summary["metrics"]["sensors"][name]
        findings.notes.append(f"{name}: used {used:,} of {sum(counts.values()):,} on {topic}")
        gap = timing.get("longest_gap_s", 0)
        if gap > 1 and gap * timing["rate_hz"] > _DROPOUT:
            findings.warnings.append(f"{name}: silent for up to {gap:.1f} s; check its driver")
    by_level = {BAD: findings.errors, WARNING: findings.warnings, NOTE: findings.notes}
    for level, text, _ in verdict(summary)[1:]:
        by_level[level].append(text)


def _clock_faults(streams: dict[str, Stream], settings: Settings) -> list[str]:
    """Look for clocks that still disagree once the file's own `delay` is applied."""
    delayed = {
        name: replace(stream, lag=stream.lag + settings.sensors[name].delay)
        for name, stream in streams.items()
        if settings.sensors[name].stamp == "header"
    }
    fixes, faults = clock_fixes(list(delayed.values())), []
    for name, stream in delayed.items():
        if fix := fixes.get(stream.topic):
            delay = settings.sensors[name].delay
            value = round(fix.value + delay, 3) if isinstance(fix.value, float) else fix.value
            faults.append(f"{name}: {fix.reason}; set sensors.{name}.{fix.key}: {value}")
    return faults
