"""`taukf tune`"""

from pathlib import Path

import click

from taukf_ros.cli import options
from taukf_ros.config.file import parse_override
from taukf_ros.offline.tuning.account import account
from taukf_ros.offline.tuning.pipeline import Options, tune
from taukf_ros.offline.tuning.tuned_file import GivenFile


@click.command()
@click.argument("bags", nargs=-1, required=True, type=Path, metavar="BAG...")
@click.option("-p", "--params", type=Path, required=True, metavar="PARAMS", help="File to improve.")
@click.option("-o", "--output", type=Path, required=True, metavar="TUNED", help="File to write.")
@click.option(
    "--truth",
    "truths",
    multiple=True,
    metavar="FILE_OR_TOPIC",
    help="Ground truth: a TUM, CSV or RTKLIB file, or a topic. Give it once for all the bags, or "
    "once for each in their order.",
)
@options.align
@options.overrides
@options.jobs
@options.scheduler
@options.node
def command(
    bags: tuple[Path, ...],
    params: Path,
    output: Path,
    truths: tuple[str, ...],
    align: bool,
    overrides: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    node: str | None,
) -> None:
    """Fit the noise settings and sensor latencies to bags.

    Replays each BAG many times with other settings. With --truth the lowest error wins, and without
    it the best prediction of the position fixes.

    The search sees two thirds of each BAG, and its changes are kept only if they also help on the
    other third. TUNED is a copy of PARAMS with your comments, and with each change marked.
    """
    if align and not truths:
        raise click.UsageError("--align needs --truth")
    given = GivenFile.read(params, node, dict(map(parse_override, overrides)))
    with options.workers_from(jobs, scheduler) as workers:
        result, warnings = tune(bags, given, output, Options(truths, align), workers)
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"{account(result)}\n\nWrote {output}")
