"""The whole of a replay: from a bag and settings to a folder of results."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import orjson
from tqdm import tqdm

from taukf_ros.config.settings import Settings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag, BagWriter
from taukf_ros.offline.evaluation.truth import load_truth
from taukf_ros.offline.files import atomic_folder, refuse_overwrite
from taukf_ros.offline.replay.batch import Batch, cheaper_memory, chunks
from taukf_ros.offline.replay.estimate_bag import EstimateBag
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.replay.plots import Plotted
from taukf_ros.offline.replay.report import render
from taukf_ros.offline.replay.run import Run, without_tolerance
from taukf_ros.offline.replay.sketch import Sketch
from taukf_ros.offline.replay.summary import Summary, metrics, summarise
from taukf_ros.offline.replay.tables import PoseTable, StepsTable
from taukf_ros.offline.replay.verdict import verdict

POSES, STEPS, SUMMARY, REPORT = "estimate.tum", "steps.csv", "summary.json", "report.html"
BAG = "estimate"
_OPTIONAL = (REPORT, f"{BAG}/metadata.yaml", f"{BAG}/{BAG}.mcap")

_Sinks = list[Callable[[Batch], None]]


@dataclass(frozen=True)
class Options:
    truth: str | None = None
    """A file or a topic."""
    align: bool = False
    report: bool = True
    bag: bool = False
    node: str | None = None


def replay(
    path: Path, settings: Settings, output: Path, options: Options, inputs: Iterable[Path] = ()
) -> Summary:
    """Write all the results or none. `inputs` are further files that must not be overwritten."""
    with Bag(path) as bag:
        sources = filter(Path.is_file, [*inputs, *bag.files, Path(options.truth or "")])
        refuse_overwrite((output / name for name in (POSES, STEPS, SUMMARY, *_OPTIONAL)), sources)
        feed = Feed(bag, settings, options.node)
        states = Estimator(settings).model.names
        truth = load_truth(options.truth, bag, states) if options.truth else None
        kalman = without_tolerance(settings) if options.report else None
        runs = [
            Run(each, feed.sensors, bag.deserialize, truth) for each in (settings, kalman) if each
        ]
        sketches = [Sketch() for _ in runs]
        sinks: list[_Sinks] = [[sketch.add] if options.report else [] for sketch in sketches]

        with atomic_folder(output, stale=_OPTIONAL) as folder:
            with ExitStack() as files:
                sinks[0] += _writers(folder, files, runs[0], options.bag)
                end = _stream(feed, runs, sinks, keep_steps=options.report or options.bag)
            comparisons = [run.compare(options.align) if truth else None for run in runs]
            summary = summarise(bag, feed, runs[0], comparisons[0], end)
            if kalman:
                summary["metrics"]["tolerance_0"] = metrics(runs[1], comparisons[1])
            summary["verdict"] = [finding._asdict() for finding in verdict(summary)]
            (folder / SUMMARY).write_bytes(orjson.dumps(summary, option=orjson.OPT_INDENT_2))
            if options.report:
                page = render(summary, list(map(Plotted, sketches, comparisons)))
                (folder / REPORT).write_text(page, encoding="utf-8")
    return summary


def _writers(folder: Path, files: ExitStack, run: Run, with_bag: bool) -> _Sinks:
    states = run.estimator.model.names
    writers: _Sinks = [
        StepsTable(files.enter_context((folder / STEPS).open("wb")), states).add,
        PoseTable(files.enter_context((folder / POSES).open("w+b")), states).add,
    ]
    if with_bag:
        writer = files.enter_context(BagWriter(folder / BAG))
        writers.append(EstimateBag(writer, run.estimator, run.settings.frames).add)
    return writers


def _stream(feed: Feed, runs: list[Run], sinks: list[_Sinks], keep_steps: bool) -> int:
    """Read the bag once for all the runs, and return when its last message was received."""
    end = 0
    bar = tqdm(total=feed.count, unit=" messages", delay=1, leave=False, disable=None)
    with bar, cheaper_memory():
        for chunk in chunks(feed):
            for run, own_sinks in zip(runs, sinks, strict=True):
                if batch := run.process(chunk, keep_steps):
                    for sink in own_sinks:
                        sink(batch)
            end = chunk[-1][1]
            bar.update(len(chunk))
    return end
