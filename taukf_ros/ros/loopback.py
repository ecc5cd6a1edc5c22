"""Keeps the DDS traffic of the demo, tests and benchmarks on this machine, and to itself."""

import os

_WAYS_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)


def stay_on_this_machine(slot: int | None = None) -> None:
    """Call it before DDS starts. It holds for child processes too. `slot` picks the domain."""
    os.environ["ROS_DOMAIN_ID"] = str(1 + (os.getpid() if slot is None else slot) % 101)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for variable in _WAYS_OUT:
        os.environ.pop(variable, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
