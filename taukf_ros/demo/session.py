"""The whole of the demo: drive, compare, and leave the files."""

import shlex
import shutil
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

from taukf_ros.config.file import read_parameters
from taukf_ros.config.settings import Settings
from taukf_ros.demo import answers, results, robot
from taukf_ros.demo.plot import picture
from taukf_ros.offline.files import atomic_folder

PLOT, PARAMETERS, BAG = "demo.png", "demo.yaml", "demo_bag"

_OUR_PARAMETERS = Path(__file__).with_name(PARAMETERS)


def demo(output: Path, say: Callable[[str], None]) -> None:
    """Write all the files into `output`, or none. `say` is given the text to print."""
    settings = Settings.from_parameters(read_parameters(_OUR_PARAMETERS))
    readings, truth = robot.readings(), robot.truth()
    with atomic_folder(output) as folder:
        say(
            f"A simulated robot drives for {robot.DURATION:g} s on wheels, a gyro and fixes.\n"
            f"Its wheels slip by {robot.OVERSPEED:.0%} for a while, and later the fixes stop."
        )
        if find_spec("rclpy"):
            say("Sending its messages to taukf_node over DDS, in simulated time...")
            heard = answers.from_node(_OUR_PARAMETERS, readings)
        else:
            say("There is no rclpy, so the run is replayed through the node's filter, without ROS.")
            heard = answers.from_replay(settings, readings)
        plain = answers.from_replay(settings.updated({"robust.tolerance": 0.0}), readings)

        path = results.positions(robot.ODOMETRY, [pose.payload for pose in truth])
        robust, kalman = results.evaluate(heard, path), results.evaluate(plain, path)
        say("\n".join(["", *results.step_table(robust), "", *results.error_table(robust, kalman)]))
        say(
            f"\nRobust is the filter at tolerance {settings.robust.tolerance:g}. "
            "Kalman is a replay of the same file at tolerance 0.\n"
        )

        fixes = results.positions(robot.FIX, [m.payload for m in readings if m.type == robot.FIX])
        picture(robust, kalman, fixes).savefig(folder / PLOT, dpi=120)
        shutil.copyfile(_OUR_PARAMETERS, folder / PARAMETERS)
        if has_bag := find_spec("rosbags") and find_spec("mcap"):  # colcon installs neither
            outputs = (message for answer in heard for message in answer.messages())
            _write_bag(folder / BAG, [*readings, *truth, *outputs])
    say(f"Plot:       {output / PLOT}\nParameters: {output / PARAMETERS}")
    no_bag = "For a bag of the run too, `pip install rosbags mcap`."
    say(_next_steps(output) if has_bag else no_bag)


def _write_bag(path: Path, messages: Iterable[robot.Message]) -> None:
    from taukf_ros.offline.bags import BagWriter

    with BagWriter(path) as bag:
        for message in sorted(messages, key=attrgetter("stamp")):
            bag.write(*message)


def _next_steps(output: Path) -> str:
    words = ["taukf", "replay", output / BAG, "-p", output / PARAMETERS]
    words += ["--truth", f"/{robot.TRUTH}", "-o", output / "replay"]
    return f"Bag:        {output / BAG}\n\nFor a full report:\n  {shlex.join(map(str, words))}"
