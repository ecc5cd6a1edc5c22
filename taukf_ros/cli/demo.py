"""`taukf demo`"""

from pathlib import Path

import click

from taukf_ros.demo.session import demo


@click.command()
@click.option(
    "-o",
    "--output",
    type=Path,
    default="taukf_demo",
    show_default=True,
    metavar="DIR",
    help="Folder to write to.",
)
def command(output: Path) -> None:
    """Run the node on a simulated robot.

    The robot's wheels slip, and its fixes stop for a while. Prints the error beside an ordinary
    Kalman filter's, and leaves a plot, a bag and the parameter file. DDS stays on this machine.
    Without ROS the same run is replayed.
    """
    demo(output, click.echo)
