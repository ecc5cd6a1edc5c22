"""`taukf replay`"""

from pathlib import Path

import click

from taukf_ros.cli import options
from taukf_ros.config.file import parse_override, read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.offline.replay.pipeline import REPORT, Options, replay


@click.command()
@click.argument("bag", type=Path)
@click.option("-p", "--params", type=Path, required=True, metavar="PARAMS", help="Parameter file.")
@click.option("-o", "--output", type=Path, required=True, metavar="DIR", help="Folder to write to.")
@options.overrides
@click.option(
    "--truth",
    metavar="FILE_OR_TOPIC",
    help="Ground truth to measure the error against: a TUM, CSV or RTKLIB file, or a topic.",
)
@options.align
@click.option("--smooth", is_flag=True, help="Also write a path that uses later messages too.")
@click.option("--no-report", is_flag=True, help="Skip report.html, which is faster.")
@click.option("--bag", "write_bag", is_flag=True, help="Also write the estimate as a ROS 2 bag.")
@options.node
def command(
    bag: Path,
    params: Path,
    output: Path,
    overrides: tuple[str, ...],
    truth: str | None,
    align: bool,
    smooth: bool,
    no_report: bool,
    write_bag: bool,
    node: str | None,
) -> None:
    """Run the filter over a bag, and evaluate it.

    BAG is a ROS 2 or ROS 1 bag, as a folder or a file. Writes estimate.tum, steps.csv,
    summary.json and report.html, and with --smooth also smoothed.tum and smoothed.csv.
    """
    if align and not truth:
        raise click.UsageError("--align needs --truth")
    settings = Settings.from_parameters(read_parameters(params, node))
    settings = settings.updated(dict(map(parse_override, overrides)))
    wanted = Options(truth, align, not no_report, write_bag, node, smooth)
    headline, *findings = replay(bag, settings, output, wanted, [params])["verdict"]
    click.echo(headline["text"])
    for finding in findings:
        is_note = finding["level"] == "note"
        click.echo(f"{'note' if is_note else 'warning'}: {finding['text']}", err=not is_note)
    click.echo(f"Results: {output}" if no_report else f"Report: {output / REPORT}")
