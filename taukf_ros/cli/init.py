"""`taukf init`."""

from pathlib import Path

import click

from taukf_ros.offline.bags import Bag
from taukf_ros.offline.drafting.draft import draft_parameters
from taukf_ros.offline.files import refuse_overwrite, write_text


@click.command()
@click.argument("bag_path", metavar="BAG", type=Path)
@click.option("-o", "--output", type=Path, required=True, metavar="PARAMS", help="File to write.")
@click.option("--namespace", metavar="NAME", help="The robot to use, when BAG holds several.")
@click.option(
    "--ignore",
    multiple=True,
    metavar="TOPIC",
    help="Leave a topic out, such as an RTK fix that you keep as the truth. Repeatable.",
)
def command(bag_path: Path, output: Path, namespace: str | None, ignore: tuple[str, ...]) -> None:
    """Draft a parameter file from a bag.

    BAG is a ROS 2 or ROS 1 bag, as a folder or a file. Every source of speed, turn rate, heading
    and position in it is compared with the others, and those that agree are fused. Commands, ground
    truth and other filters' outputs are recognised by how they behave, and left out. The file's
    comments give the evidence for each choice.

    The best bag has a few seconds at rest, then a minute of driving with turns both ways.
    """
    with Bag(bag_path) as bag:
        refuse_overwrite([output], bag.files)
        text = draft_parameters(bag, namespace, ignore).render()
    write_text(output, text)
    for warning in bag.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"{text}\nWrote {output}. Try it with `taukf check {output} {bag_path}`.")
