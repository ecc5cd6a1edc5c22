"""`taukf check`."""

from pathlib import Path

import click

from taukf_ros.errors import InputError
from taukf_ros.offline.checking import check


@click.command()
@click.argument("params", type=Path)
@click.argument("bag", type=Path, required=False)
def command(params: Path, bag: Path | None) -> None:
    """Find what would go wrong with a parameter file.

    PARAMS is the node's YAML file. With a BAG too, its sensors are compared with each other, and
    the filter is run over it.

    The exit status is 2 if the node would not start or a sensor would never be used. Otherwise it
    is 0, with or without warnings.
    """
    findings = check(params, bag)
    for line in findings.notes:
        click.echo(line)
    for warning in findings.warnings:
        click.echo(f"warning: {warning}")
    if findings.errors:
        raise InputError("\n  ".join([f"{params} would not work:", *findings.errors]))
    count = len(findings.warnings)
    click.echo(f"{params} would run, with {count or 'no'} warning{'s' * (count != 1)}.")
