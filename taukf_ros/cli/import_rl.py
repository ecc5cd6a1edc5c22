"""`taukf import-rl`."""

from pathlib import Path

import click

from taukf_ros.config.rl.convert import import_rl
from taukf_ros.offline.files import refuse_overwrite, write_text


@click.command("import-rl")
@click.argument("file", type=Path)
@click.option("--node", metavar="NAME", help="The filter to convert, when FILE has several.")
@click.option("-o", "--output", type=Path, required=True, metavar="PARAMS", help="File to write.")
def command(file: Path, node: str | None, output: Path) -> None:
    """Convert a robot_localization parameter file.

    FILE may be for ROS 1 or ROS 2. Every setting that is not carried over is listed.
    """
    refuse_overwrite([output], [file])
    draft = import_rl(file, node)
    write_text(output, draft.render())
    click.echo(f"{draft.header}\n\nWrote {output}. Try it with `taukf check {output} BAG`.")
