"""Runs `taukf_node` as the demo's child process, out of any real robot's hearing."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from taukf_ros.errors import InputError
from taukf_ros.ros.loopback import stay_on_this_machine
from taukf_ros.ros.peer import Peer, connected

_PR_SET_PDEATHSIG = 1


@contextmanager
def live_node(
    parameters: Path, inputs: Mapping[str, str], outputs: Mapping[str, str]
) -> Iterator[Peer]:
    """Start the node under simulated time, and end it afterwards."""
    stay_on_this_machine()
    # The domain could be a robot's by chance, so even the global topics go into a namespace.
    apart = ["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:=/demo_{os.getpid()}"]
    for topic in ("clock", "diagnostics", "tf", "tf_static"):
        apart += ["-r", f"/{topic}:={topic}"]
    own = ["--params-file", str(parameters), "-p", "use_sim_time:=true"]
    with (
        _node_process([*apart, *own]) as check_alive,
        connected(apart, check_alive, inputs, outputs) as peer,
    ):
        yield peer


@contextmanager
def _node_process(arguments: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Yield a function that raises, with the node's last words, if it has ended."""
    with TemporaryFile("w+", errors="replace") as log:
        child = subprocess.Popen(
            [sys.executable, "-m", "taukf_ros.ros.main", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # Ctrl-C is for us, and we pass it on
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )

        def check_alive() -> None:
            if child.poll() is not None:
                log.seek(0)
                raise InputError(f"taukf_node ended with status {child.returncode}\n{log.read()}")

        try:
            yield check_alive
        finally:
            try:
                child.terminate()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(timeout=3)
            finally:
                child.kill()
                child.wait()


def _end_with_parent() -> None:
    """Have the kernel end the child even if its parent is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
