"""Worker processes on this machine."""

import signal

from taukf_ros.offline.workers import KilledError, start_workers


def test_a_killed_process_costs_only_its_own_task():
    harmless = [signal.SIGCHLD, signal.SIGURG, signal.SIGWINCH]
    with start_workers(jobs=2) as workers:
        results = dict(workers.as_finished(signal.raise_signal, [signal.SIGKILL, *harmless]))
    assert isinstance(results.pop(signal.SIGKILL), KilledError)
    assert results == dict.fromkeys(harmless)
