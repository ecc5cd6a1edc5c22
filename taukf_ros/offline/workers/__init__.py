"""Running functions side by side: on this machine's cores, or on a Dask cluster."""

import os

from taukf_ros.errors import InputError
from taukf_ros.offline.workers.base import KilledError, Workers
from taukf_ros.offline.workers.processes import Processes

__all__ = ["KilledError", "Workers", "start_workers"]


def start_workers(jobs: int | None = None, scheduler: str | None = None) -> Workers:
    """Return workers for a `with` block: a scheduler's, else `jobs`, else one for each core."""
    if scheduler is None:
        jobs = jobs or _usable_cores()
        return Processes(jobs) if jobs > 1 else Workers()
    try:
        from taukf_ros.offline.workers.cluster import Cluster  # an extra, and slow to import
    except ModuleNotFoundError as error:
        raise InputError("--scheduler needs Dask; run `pip install distributed`") from error
    return Cluster(scheduler)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
