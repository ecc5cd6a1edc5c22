"""Keeps the DDS traffic of tests and benchmarks on this machine, and apart from other runs'."""

import os


def stay_on_this_machine(slot: int | None = None) -> None:
    """Call it before DDS starts. It holds for child processes too. `slot` picks the domain."""
    os.environ["ROS_DOMAIN_ID"] = str(1 + (os.getpid() if slot is None else slot) % 101)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
