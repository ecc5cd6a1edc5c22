"""Running the filter with many settings side by side."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import product, starmap
from multiprocessing.connection import Connection

import numpy as np

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.replay.batch import cheaper_memory
from taukf_ros.offline.tuning.evidence import Errors, Evidence
from taukf_ros.offline.tuning.recording import Recording


class Workers:
    """Use it in a `with` block. With one job there is no other process."""

    def __init__(self, evidence: Evidence, recordings: Sequence[Recording], jobs: int) -> None:
        self._evidence, self._recordings, self._pool = evidence, recordings, None
        # Spawned workers do not inherit our end of the pipe, so it closes however we end.
        context = multiprocessing.get_context("spawn")
        self._theirs, self._lifeline = context.Pipe(duplex=False)
        if jobs > 1:
            self._pool = ProcessPoolExecutor(jobs, context, _live_on, (self._theirs,))

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._lifeline.close()
        if self._pool:
            self._pool.shutdown()
        self._theirs.close()

    def measure(self, candidates: Sequence[Settings]) -> Iterator[Errors]:
        """Yield the errors of each candidate on each recording, in that order."""
        tasks = product([self._evidence], candidates, self._recordings)
        if not self._pool:
            yield from starmap(_measure, tasks)
            return
        try:
            with _interrupts_blocked():
                futures = [self._pool.submit(_measure, *task) for task in tasks]
            for future in futures:
                yield future.result()
        except BrokenProcessPool:
            raise InputError("a worker was killed, perhaps for memory; lower --jobs") from None


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers that start in here stay deaf to Ctrl-C, and so print no traceback of their own."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _live_on(lifeline: Connection) -> None:
    def end_with_it() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=end_with_it, daemon=True).start()


def _measure(evidence: Evidence, settings: Settings, recording: Recording) -> Errors:
    try:
        with cheaper_memory(), np.errstate(all="ignore"):  # some candidates diverge
            return evidence.measure(settings, recording)
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from None
