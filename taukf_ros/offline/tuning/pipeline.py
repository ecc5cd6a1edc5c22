"""The whole of a tuning: from bags and a parameter file to a better file."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from taukf_ros.errors import InputError
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.bags import Bag
from taukf_ros.offline.evaluation.truth import load_truth
from taukf_ros.offline.files import atomic_file, refuse_overwrite
from taukf_ros.offline.replay.feed import Feed
from taukf_ros.offline.tuning.recording import Recording, Spool, remove_spools
from taukf_ros.offline.tuning.tuned_file import GivenFile
from taukf_ros.offline.tuning.tuner import Result, choose
from taukf_ros.offline.workers import Workers


@dataclass(frozen=True)
class Options:
    truths: Sequence[str] = ()
    """Files or topics: one for each bag, one for all, or none."""
    align: bool = False


def tune(
    paths: Sequence[Path],
    given: GivenFile,
    output: Path,
    options: Options,
    workers: Workers,
) -> tuple[Result, list[str]]:
    """Write the file, and return the result and any warnings."""
    refuse_overwrite([output], [given.path, *map(Path, options.truths)])
    settings = given.settings
    states = Estimator(settings).model.names
    recordings: list[Recording] = []
    warnings = []
    with _spool_folder(workers) as folder:
        for path, source in zip(paths, _truth_for_each(paths, options.truths), strict=True):
            with Bag(path) as bag:
                refuse_overwrite([output], bag.files)
                feed = Feed(bag, settings, given.node)
                truth = load_truth(source, bag, states) if source else None
                spool = Spool(folder, len(recordings), path.absolute(), settings, given.node)
                recordings.append(Recording.copy_of(bag, feed, truth, spool))
                notes = bag.warnings + (truth.warnings if truth else [])
                warnings += [f"{path}: {note}" for note in notes]

        with atomic_file(output) as draft:  # a place that cannot be written is refused at once
            result = choose(recordings, settings, workers, options.align)
            text = given.tuned(result, _origin(paths, bool(options.truths)), warnings)
            draft.write_text(text, encoding="utf-8")
    return result, warnings


@contextmanager
def _spool_folder(workers: Workers) -> Iterator[str]:
    folder = f"taukf-tune-{secrets.token_hex(8)}"
    try:
        yield folder
    finally:
        workers.finish(partial(remove_spools, folder))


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
