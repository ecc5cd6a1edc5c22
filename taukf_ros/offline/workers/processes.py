"""Worker processes on this machine, which end when we do."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection

from taukf_ros.offline.workers.base import KilledError, Result, SideBySide, Task

_CLEAN_UP_SECONDS = 5.0


class Processes(SideBySide):
    """Each process is a pool of its own, fed by a thread: one death would break a shared pool."""

    def __init__(self, jobs: int) -> None:
        # Spawned workers do not inherit our end of the pipe, so it closes however we end.
        self._context = multiprocessing.get_context("spawn")
        self._theirs, self._lifeline = self._context.Pipe(duplex=False)
        self._threads = ThreadPoolExecutor(jobs)
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._lifeline.close()
        self._threads.shutdown()
        for pool in self._pools.values():
            pool.shutdown()
        self._theirs.close()

    def finish(self, clean_up: Callable[[], object]) -> None:
        self.__exit__()
        clean_up()

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        return self._threads.submit(self._run, function, task)

    def _run(self, function: Callable[[Task], Result], task: Task) -> Result:
        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = ProcessPoolExecutor(1, self._context, _live_on, (self._theirs,))
            # The process inherits this, and so prints no traceback of its own at Ctrl-C.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return self._pools[thread].submit(function, task).result()
        except BrokenProcessPool:
            self._pools.pop(thread).shutdown()
            raise KilledError from None


def _live_on(lifeline: Connection) -> None:
    """When the lifeline closes, leave through every `finally`, so that no partial file remains."""
    sys.stderr = open(os.devnull, "w")  # noqa: SIM115  # a task's progress bar would garble ours
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    working = threading.get_ident()

    def end_with_it() -> None:
        lifeline.poll(None)
        signal.pthread_kill(working, signal.SIGTERM)
        time.sleep(_CLEAN_UP_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_it, daemon=True).start()
