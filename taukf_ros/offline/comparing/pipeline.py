"""The whole of a comparison: from bags and parameter files to scores.csv and a page."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.comparing.overview import overview
from taukf_ros.offline.comparing.pair import Pair
from taukf_ros.offline.comparing.scores import Score, scores_csv
from taukf_ros.offline.files import atomic_folder, refuse_overwrite, remove_partial
from taukf_ros.offline.replay.pipeline import Options
from taukf_ros.offline.workers import KilledError, Workers

SCORES, PAGE = "scores.csv", "index.html"


def compare(
    bags: Sequence[Path],
    files: Mapping[Path, Settings],
    output: Path,
    options: Options,
    workers: Workers,
) -> list[Score]:
    """Return a score for each bag with each file, in that order. A run that fails has one too."""
    bags, given = _distinct(bags), _distinct(files)
    inputs = list(given)
    scores: dict[tuple[Path, Path], Score] = {}
    names: dict[Path, tuple[Path, Path]] = {}
    pairs = []
    for bag in bags:
        try:
            own = replace(options, truth=find_truth(options.truth, bag, len(bags) == 1))
        except InputError as error:
            scores |= {(bag, file): Score(bag, file, error=str(error)) for file in given}
            continue
        inputs += filter(Path.is_file, [bag, Path(own.truth or "")])
        for file in given:
            pair = Pair(_absolute(bag), _absolute(file), files[file], own, _absolute(output))
            names[pair.folder] = bag, file
            if summary := pair.earlier_summary():
                scores[bag, file] = Score.of(bag, file, summary, _link(pair), is_reused=True)
            else:
                pairs.append(pair)
    refuse_overwrite([output / SCORES, output / PAGE], inputs)
    pairs.sort(key=lambda pair: -pair.size)  # a long bag that began last would run alone

    remove_partial(output)
    with atomic_folder(output) as folder:
        bar = tqdm(total=len(pairs), unit=" runs", delay=1, leave=False, disable=None)
        with bar:
            for pair, result in workers.as_finished(Pair.run, pairs):
                bag, file = names[pair.folder]
                if isinstance(result, str | KilledError):
                    scores[bag, file] = Score(bag, file, error=str(result))
                else:
                    scores[bag, file] = Score.of(bag, file, result, _link(pair))
                bar.update()
        ordered = [scores[bag, file] for bag in bags for file in given]
        for name, text in {SCORES: scores_csv(ordered), PAGE: overview(ordered, SCORES)}.items():
            (folder / name).write_bytes(text.encode(errors="replace"))
    return ordered


def find_truth(truth: str | None, bag: Path, is_alone: bool) -> str | None:
    """Return the full path of the bag's truth file, or else `truth` as the name of a topic."""
    if not truth or not os.path.exists(bag):  # the replay will say that there is no bag
        return None
    bag = _absolute(bag)
    if not bag.is_dir() and os.path.isfile(bag.parent / "metadata.yaml"):
        bag = bag.parent
    name = Path(truth.replace("{bag}", bag.name if bag.is_dir() else bag.stem))
    places = [bag, bag.parent] if bag.is_dir() else [bag.parent]
    # A bare name in the working directory may well be another bag's truth.
    if is_alone or "/" in truth:
        places.append(Path.cwd())
    for place in places:
        if os.path.isfile(place / name):
            return str(place / name)
    if name.suffix:  # no topic has a dot in its name
        looked = " or ".join(dict.fromkeys(str(place / name) for place in places))
        raise InputError(f"the bag has no truth: there is no {looked}")
    return "/" + truth.lstrip("~/")


def _distinct(paths: Iterable[Path]) -> list[Path]:
    """Return the paths without those that repeat an earlier one in another spelling."""
    first: dict[Path, Path] = {}
    for path in paths:
        first.setdefault(path.resolve(), path)
    return list(first.values())


def _absolute(path: Path) -> Path:
    """A last link stays unresolved: what lies beside it is what the user sees beside the bag."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


def _link(pair: Pair) -> str:
    return pair.page.relative_to(pair.output).as_posix()
