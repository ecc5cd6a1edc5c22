"""`taukf compare`"""

from pathlib import Path

import click

from taukf_ros.cli import options
from taukf_ros.config.file import Value, parse_override, read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.comparing.overview import account, failures
from taukf_ros.offline.comparing.pipeline import PAGE, SCORES, compare
from taukf_ros.offline.replay.pipeline import Options


@click.command()
@click.argument("paths", nargs=-1, required=True, type=Path, metavar="BAG...")
@click.option(
    "-p",
    "--params",
    type=Path,
    required=True,
    multiple=True,
    metavar="PARAMS",
    help="A parameter file. Repeat it for each file.",
)
@click.option("-o", "--output", type=Path, required=True, metavar="DIR", help="Folder to write to.")
@click.option(
    "--truth",
    metavar="FILE_OR_TOPIC",
    help="Ground truth to rank by: a topic, or a file name that is looked for in each bag's folder "
    "and beside it. In {bag}.tum, {bag} stands for the bag's name.",
)
@options.align
@options.overrides
@click.option("--no-report", is_flag=True, help="Skip each run's report.html, which is faster.")
@options.jobs
@options.scheduler
@options.node
def command(
    paths: tuple[Path, ...],
    params: tuple[Path, ...],
    output: Path,
    truth: str | None,
    align: bool,
    overrides: tuple[str, ...],
    no_report: bool,
    jobs: int | None,
    scheduler: str | None,
    node: str | None,
) -> None:
    """Rank parameter files on one or many bags.

    Replays every BAG with every PARAMS. Writes scores.csv, with a row for each pair, and
    index.html, which ranks the files and links to the runs.

    Run it again to continue after an interruption: runs that are finished in DIR are kept, unless
    their bag, truth or parameters have changed.
    """
    if align and not truth:
        raise click.UsageError("--align needs --truth")
    # The shell turns `-p *.yaml` into one option and further arguments.
    more = [p for p in paths if p.suffix in (".yaml", ".yml") and p.name != "metadata.yaml"]
    bags = [path for path in paths if path not in more]
    if not bags:
        raise click.UsageError("give at least one BAG")
    changes = dict(map(parse_override, overrides))
    files = {file: _settings(file, node, changes) for file in (*params, *more)}
    each_run = Options(truth=truth, align=align, report=not no_report, node=node)
    with options.workers_from(jobs, scheduler) as workers:
        scores = compare(bags, files, output, each_run, workers)
    if all(score.error for score in scores):
        raise InputError("\n".join(["every run failed:", *failures(scores)]))
    for reason in failures(scores):
        click.echo(f"warning: {reason}", err=True)
    click.echo(f"{account(scores)}\n\nScores: {output / SCORES}\nPage:   {output / PAGE}")


def _settings(file: Path, node: str | None, changes: dict[str, Value]) -> Settings:
    try:
        return Settings.from_parameters(read_parameters(file, node)).updated(changes)
    except InputError as error:
        raise InputError(str(error) if str(file) in str(error) else f"{file}: {error}") from None
