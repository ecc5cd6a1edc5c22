"""The whole of a tuning: from bags and settings to a parameter file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.truth import load_truth
from taukf_ros.offline.files import atomic_file, refuse_overwrite
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.tuning.account import tuned_file
from taukf_ros.offline.tuning.recording import Recording
from taukf_ros.offline.tuning.tuner import Result, choose


@dataclass(frozen=True)
class Options:
    truths: Sequence[str] = ()
    """Files or topics: one for each bag, one for all, or none."""
    align: bool = False
    jobs: int = 1
    node: str | None = None


def tune(
    paths: Sequence[Path],
    settings: Settings,
    output: Path,
    options: Options,
    inputs: Iterable[Path] = (),
) -> tuple[Result, list[str]]:
    """Write the file, and return the result and any warnings. `inputs` are not overwritten."""
    refuse_overwrite([output], [*inputs, *map(Path, options.truths)])
    states = Estimator(settings).model.names
    recordings: list[Recording] = []
    warnings = []
    with TemporaryDirectory(prefix="taukf-tune-") as folder:
        for path, source in zip(paths, _truth_for_each(paths, options.truths), strict=True):
            with Bag(path) as bag:
                refuse_overwrite([output], bag.files)
                feed = Feed(bag, settings, options.node)
                truth = load_truth(source, bag, states) if source else None
                spool = Path(folder, str(len(recordings)))
                recordings.append(Recording.copy_of(bag, feed, truth, spool))
                notes = bag.warnings + (truth.warnings if truth else [])
                warnings += [f"{path}: {note}" for note in notes]

        with atomic_file(output) as draft:  # a place that cannot be written is refused at once
            result = choose(recordings, settings, options.jobs, options.align)
            origin = _origin(paths, bool(options.truths))
            draft.write_text(tuned_file(result, settings, origin), encoding="utf-8")
    return result, warnings


def _truth_for_each(paths: Sequence[Path], truths: Sequence[str]) -> Sequence[str | None]:
    if len(truths) == len(paths):
        return truths
    if len(truths) > 1:
        raise InputError(
            f"--truth is given {len(truths)} times for {len(paths)} bag{'s' * (len(paths) > 1)}; "
            "give it once for each bag, in their order, or once for all"
        )
    return [truths[0] if truths else None] * len(paths)


def _origin(paths: Sequence[Path], has_truth: bool) -> str:
    bags = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    return f"Written by taukf tune from {bags}, {'with' if has_truth else 'without'} truth."
