"""The workers of a Dask cluster. Its scheduler gives a lost worker's tasks to the others."""

import logging
import sys
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress

from distributed import Client, KilledWorker

from taukf_ros.errors import InputError
from taukf_ros.offline.digest import code_digest
from taukf_ros.offline.workers.base import KilledError, Result, SideBySide, Task

_CONNECT_SECONDS = 10


class Cluster(SideBySide):
    def __init__(self, address: str) -> None:
        self._address = address
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs all that it raises
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at '{address}' ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786"
            ) from None
        try:
            self._check_installations()
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)

    def __exit__(self, *_: object) -> None:
        self._client.close()  # which withdraws the tasks that have not begun

    def finish(self, clean_up: Callable[[], object]) -> None:
        clean_up()
        with suppress(OSError, RuntimeError):  # the scheduler is gone
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._client.run(clean_up, on_error="ignore")

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        if self._client.status != "running":
            raise self._lost()
        future: Future[Result] = self._executor.submit(function, task)
        return future

    def _result(self, future: Future[Result]) -> Result:
        try:
            return future.result()
        except KilledWorker:  # several in turn, so the task itself is the likely cause
            raise KilledError from None
        except CancelledError:
            raise self._lost() from None

    def _lost(self) -> InputError:
        return InputError(f"the Dask scheduler at {self._address} was lost; run the command again")

    def _check_installations(self) -> None:
        """Other code would give other figures, and nothing would show it."""
        digests = self._client.run(code_digest, on_error="return")
        if not digests:
            print(f"Waiting for a worker to join {self._address}", file=sys.stderr)
        try:
            digests["the scheduler"] = self._client.run_on_scheduler(code_digest)
        except ImportError:
            digests["the scheduler"] = None
        # A worker that died just now is not at fault.
        others = [
            name
            for name, digest in digests.items()
            if digest != code_digest() and not isinstance(digest, OSError)
        ]
        if others:
            raise InputError(
                f"taukf_ros is missing or of another version on {', '.join(others)}; "
                "install there the one that is installed here, and restart Dask"
            )
