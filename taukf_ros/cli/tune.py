"""`taukf tune`"""

from pathlib import Path

import click

from taukf_ros.config.file import parse_override, read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.offline.tuning.account import account
from taukf_ros.offline.tuning.pipeline import Options, tune
from taukf_ros.offline.tuning.workers import usable_cores


@click.command()
@click.argument("bags", nargs=-1, required=True, type=Path, metavar="BAG...")
@click.option("-p", "--params", type=Path, required=True, metavar="PARAMS", help="Parameter file.")
@click.option("-o", "--output", type=Path, required=True, metavar="TUNED", help="File to write.")
@click.option(
    "--truth",
    "truths",
    multiple=True,
    metavar="FILE_OR_TOPIC",
    help="A TUM file, a CSV file or a topic: one for each bag in order, or one for all.",
)
@click.option("--align", is_flag=True, help="Shift and turn the truth onto the estimate first.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a parameter.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes to use; one for each core by default. The result is the same.",
)
@click.option("--node", metavar="NAME", help="The node's full name, such as /robot1/taukf.")
def command(
    bags: tuple[Path, ...],
    params: Path,
    output: Path,
    truths: tuple[str, ...],
    align: bool,
    overrides: tuple[str, ...],
    jobs: int | None,
    node: str | None,
) -> None:
    """Choose the tolerance, tau, noise and delays from bags.

    Fits two thirds of each BAG and judges on the rest. Writes PARAMS with the changes that hold
    up there, or unchanged if none do.
    """
    if align and not truths:
        raise click.UsageError("--align needs --truth")
    node = node and "/" + node.strip("/")
    settings = Settings.from_parameters(read_parameters(params, node))
    settings = settings.updated(dict(map(parse_override, overrides)))
    options = Options(truths, align, jobs or usable_cores(), node)
    result, warnings = tune(bags, settings, output, options, [params])
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"{account(result, settings)}\n\nWrote {output}")
