"""The whole of a replay: from a bag and settings to a folder of results."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import orjson
from tqdm import tqdm

from taukf_ros.config.rigid_rules import gives_position
from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag, BagWriter
from taukf_ros.offline.evaluation.metrics import Comparison
from taukf_ros.offline.evaluation.series import Series
from taukf_ros.offline.evaluation.truth import load_truth
from taukf_ros.offline.files import atomic_folder, refuse_overwrite
from taukf_ros.offline.replay.audit import Audit
from taukf_ros.offline.replay.batch import Batch, cheaper_memory, chunks
from taukf_ros.offline.replay.estimate_bag import EstimateBag
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.geojson import geojson
from taukf_ros.offline.replay.recorded import find_rival
from taukf_ros.offline.replay.report.sketch import Other, Sketch
from taukf_ros.offline.replay.run import Run, without_tolerance
from taukf_ros.offline.replay.smoothed import Smoothed
from taukf_ros.offline.replay.summary import Summary, metrics, summarise
from taukf_ros.offline.replay.tables import PoseTable, StepsTable
from taukf_ros.offline.replay.trail import Trail
from taukf_ros.offline.replay.verdict import GOOD, NOTE, verdict

POSES, STEPS, SUMMARY, REPORT = "estimate.tum", "steps.csv", "summary.json", "report.html"
BAG, TRACK = "estimate", "track.geojson"
SMOOTHED_POSES, SMOOTHED_STATES = "smoothed.tum", "smoothed.csv"
_OPTIONAL = (
    REPORT,
    TRACK,
    SMOOTHED_POSES,
    SMOOTHED_STATES,
    f"{BAG}/metadata.yaml",
    f"{BAG}/{BAG}.mcap",
)
_SHORT = 50_000  # messages

_Sinks = list[Callable[[Batch], None]]


@dataclass(frozen=True)
class Options:
    truth: str | None = None
    """A file or a topic."""
    align: bool = False
    report: bool = True
    bag: bool = False
    node: str | None = None
    smooth: bool = False


def replay(
    path: Path, settings: Settings, output: Path, options: Options, inputs: Iterable[Path] = ()
) -> Summary:
    """Write all the results or none. `inputs` are further files that must not be overwritten."""
    if options.report:  # Bokeh is slow to import; and if it is missing, say so before the run
        from taukf_ros.offline.replay.report.document import render

    with Bag(path) as bag:
        sources = filter(Path.is_file, [*inputs, *bag.files, Path(options.truth or "")])
        refuse_overwrite((output / name for name in (POSES, STEPS, SUMMARY, *_OPTIONAL)), sources)
        job = _Replay(bag, settings, options)
        with atomic_folder(output, stale=_OPTIONAL) as folder:
            summary = job.run(folder)
            (folder / SUMMARY).write_bytes(orjson.dumps(summary, option=orjson.OPT_INDENT_2))
            if options.report:
                page = render(summary, job.sketch, job.comparison, job.others)
                (folder / REPORT).write_text(page, encoding="utf-8")
    return summary


class _Replay:
    """The run that was asked for, and the trajectories that are set beside it."""

    def __init__(self, bag: Bag, settings: Settings, options: Options) -> None:
        self._bag, self._settings, self._options = bag, settings, options
        self._feed = Feed(bag, settings, options.node)
        self._states = Estimator(settings).model.names
        self._truth = load_truth(options.truth, bag, self._states) if options.truth else None
        self._run = self._new_run(settings)
        self._audit, self.sketch = Audit(self._run), Sketch(self._run)
        self.comparison: Comparison | None = None
        self.others: list[Other] = []

    def run(self, folder: Path) -> Summary:
        """Write the trajectory's files, and return the summary."""
        run, options = self._run, self._options
        kalman = without_tolerance(self._settings) if options.report else None
        plain, plain_trail = kalman and self._new_run(kalman), Trail(self._states, every_step=True)
        smoothed = None
        with ExitStack() as files:
            sinks = {run: [self._audit.add, *self._writers(folder, files)]}
            if options.smooth:  # beside the results, since /tmp may be in memory
                smoothed = Smoothed(run, files.enter_context(TemporaryFile(dir=folder)))
                sinks[run].append(smoothed.add)
            end = self._stream(sinks | ({plain: [plain_trail.follow]} if plain else {}))
            if smoothed:
                smoothed.write(folder / SMOOTHED_POSES, folder / SMOOTHED_STATES)

        self.comparison = run.compare(options.align) if self._truth else None
        summary = summarise(self._bag, self._feed, run, self.comparison, end)
        summary["checks"] = self._audit.checks(self.comparison, options.align)
        if plain and len(plain_trail):
            comparison = plain.compare(options.align) if self._truth else None
            summary["metrics"]["tolerance_0"] = metrics(plain, comparison)
            self.others.append(
                Other("tolerance_0", "tolerance 0", plain_trail.series(), comparison)
            )
        tracks = {}
        if smoothed and (series := smoothed.series()):
            comparison, tracks["smoothed"] = smoothed.compare(options.align), series
            summary["metrics"]["smoothed"] = {"truth": comparison and comparison.metrics()}
            self.others.append(Other("smoothed", "smoothed", series, comparison))
        if len(self._audit.trail) and self._settings.model.type != "linear":
            path = self._audit.trail.series()
            self._add_recorded(summary, path)
            if run.estimator.plane.datum:
                has_height = any("z" in each.fuse for each in self._settings.sensors.values())
                track = geojson(
                    {"estimate": path} | tracks,
                    run.estimator.plane,
                    has_height and "z" in self._states,
                )
                (folder / TRACK).write_bytes(track)
        summary["source_faults"] = self._source_faults(summary)
        summary["verdict"] = [finding._asdict() for finding in verdict(summary)]
        return summary

    def _source_faults(self, summary: Summary) -> list[str] | None:
        """Cross-check the raw topics. That reads the bag again, so a long one needs a reason."""
        if self._settings.model.type == "linear":
            return None
        if self._feed.count > _SHORT and verdict(summary)[0].level in (GOOD, NOTE):
            return None
        from taukf_ros.offline.checking.sources import source_faults  # slow to import
        from taukf_ros.offline.drafting.survey import survey_bag

        return source_faults(survey_bag(self._bag), self._settings, self._feed.topics)

    def _new_run(self, settings: Settings) -> Run:
        return Run(settings, self._feed.sensors, self._bag.deserialize, self._truth)

    def _writers(self, folder: Path, files: ExitStack) -> _Sinks:
        writers: _Sinks = [
            StepsTable(files.enter_context((folder / STEPS).open("wb")), self._states).add,
            PoseTable(files.enter_context((folder / POSES).open("w+b")), self._states).add,
        ]
        if self._options.report:
            writers.append(self.sketch.add)
        if self._options.bag:
            writer = files.enter_context(BagWriter(folder / BAG))
            writers.append(EstimateBag(writer, self._run.estimator, self._settings.frames).add)
        return writers

    def _stream(self, sinks: dict[Run, _Sinks]) -> int:
        """Read the bag once for all the runs, and return when its last message was received."""
        end, keep_steps = 0, self._options.report or self._options.bag
        bar = tqdm(total=self._feed.count, unit=" messages", delay=1, leave=False, disable=None)
        with bar, cheaper_memory():
            for chunk in chunks(self._feed):
                for run, own_sinks in sinks.items():
                    if batch := run.process(chunk, keep_steps):
                        for sink in own_sinks:
                            sink(batch)
                end = chunk[-1][1]
                bar.update(len(chunk))
        return end

    def _add_recorded(self, summary: Summary, path: Series) -> None:
        """Set the robot's own estimate beside ours, to be drawn or scored."""
        if not (self._options.report or self._truth):
            return
        is_anchored = any(map(gives_position, self._settings.sensors.values()))
        world = self._settings.frames.world if is_anchored else None
        topics = self._feed.topics.values()
        if rival := find_rival(self._bag, path, world, topics, self._options.truth):
            scored = self.comparison and rival.against(self.comparison.truth, self._options.align)
            summary["metrics"]["recorded"] = rival.metrics(scored)
            self.others.append(Other("recorded", rival.label, rival.series, scored))
