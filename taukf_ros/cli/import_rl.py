"""`taukf import-rl`."""

from pathlib import Path

import click

from taukf_ros.config.rl.convert import import_rl
from taukf_ros.offline.files import refuse_overwrite, write_text


@click.command("import-rl")
@click.argument("file", type=Path)
@click.option("--node", metavar="NAME", help="Which filter to convert, if FILE has several.")
@click.option("-o", "--output", type=Path, required=True, metavar="PARAMS", help="File to write.")
def command(file: Path, node: str | None, output: Path) -> None:
    """Convert a robot_localization parameter file.

    FILE is the YAML file of an ekf_node or ukf_node, for ROS 1 or ROS 2. If it has a
    navsat_transform section too, the new file fuses the GNSS fixes directly.

    The command lists what you should check, what will behave differently, and every setting that
    it did not carry over. The same lists stand at the top of the new file.
    """
    refuse_overwrite([output], [file])
    draft = import_rl(file, node)
    write_text(output, draft.render())
    click.echo(f"{draft.header}\n\nWrote {output}. Try it with `taukf check {output} BAG`.")
