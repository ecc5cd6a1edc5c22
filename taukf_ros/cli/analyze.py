"""`taukf analyze`"""

from pathlib import Path

import click

from taukf_ros.config.file import parse_override, read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.offline.analysis.output import REPORT, write_analysis
from taukf_ros.offline.analysis.report import verdict
from taukf_ros.offline.analysis.schedule import Schedule
from taukf_ros.offline.analysis.variances import Analysis

PATH = click.Path(path_type=Path)


@click.command()
@click.option("-p", "--params", type=PATH, required=True, help="A linear model's parameter file.")
@click.option("-o", "--output", type=PATH, required=True, help="The folder to write to.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a parameter.")
@click.option(
    "--steps",
    type=click.IntRange(10, 100_000),
    default=600,
    show_default=True,
    help="How many messages to simulate.",
)
@click.option(
    "--rate",
    type=float,
    default=10.0,
    show_default=True,
    help="Messages a second, from all the sensors together.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Random seed of the bag."
)
def command(
    params: Path, output: Path, overrides: tuple[str, ...], steps: int, rate: float, seed: int
) -> None:
    """Show what a linear model's tolerance costs and saves.

    For model.type: linear only; it needs no bag. It compares the robust filter with the ordinary
    Kalman filter, both when the model is right and when it is as wrong as robust.tolerance allows.

    Writes report.html, summary.json, and a simulated bag of that worst case with its truth.
    """
    settings = Settings.from_parameters(read_parameters(params))
    settings = settings.updated(dict(map(parse_override, overrides)))
    analysis = Analysis(Schedule(settings, rate), steps)
    replay = write_analysis(analysis, output, params, list(overrides), seed)
    for warning in analysis.warnings:
        click.echo(f"warning: {warning}", err=True)
    for line in verdict(analysis):
        click.echo(line)
    click.echo(f"Report: {output / REPORT}")
    if replay:
        click.echo(f"Try the worst case: {replay}")
