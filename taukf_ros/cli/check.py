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

    With BAG, the filter is run over it. The status is 2 if the node would not start or a sensor
    would never be used, and otherwise 0, with or without warnings.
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
