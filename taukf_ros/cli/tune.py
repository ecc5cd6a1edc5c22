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
    help="Minimise the error against this file or topic. Give it once for all the bags, or once "
    "for each in their order.",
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
    """Find better noise, delays and tolerance from bags.

    Searches on two thirds of each BAG, and checks the result on the other third. Writes a copy of
    PARAMS, comments included, with the changes if they pass that check and without them if not.
    """
    if align and not truths:
        raise click.UsageError("--align needs --truth")
    given = GivenFile.read(params, node, dict(map(parse_override, overrides)))
    with options.workers_from(jobs, scheduler) as workers:
        result, warnings = tune(bags, given, output, Options(truths, align), workers)
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"{account(result)}\n\nWrote {output}")
