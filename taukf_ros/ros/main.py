"""The `taukf_node` executable: starts ROS, spins the node, and ends cleanly."""

import signal
import sys
from typing import NoReturn

from taukf_ros.errors import InputError
from taukf_ros.threads import limit_blas_threads


def main() -> None:
    limit_blas_threads()
    # rclpy's own handlers shut its context down from another thread, in the middle of a publish.
    signals: list[int] = []
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda number, _frame: signals.append(number))
    try:
        from taukf_ros.ros.spin import run  # loads NumPy, so only now

        run(sys.argv, signals)
    except InputError as error:
        _refuse(str(error))
    except ModuleNotFoundError as error:
        if error.name != "rclpy":
            raise
        _refuse("rclpy is missing; source a ROS 2 installation, or run `make env`")


def _refuse(message: str) -> NoReturn:
    print(f"taukf_node: {message}", file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
