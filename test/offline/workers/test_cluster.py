"""`compare` and `tune` on a real Dask scheduler and workers, each a process on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import psutil
import pytest
from click.testing import CliRunner
from small_runs import Fleet

from taukf_ros.cli import tune
from taukf_ros.errors import InputError
from taukf_ros.offline import digest
from taukf_ros.offline.workers import cluster as cluster_module
from taukf_ros.offline.workers import start_workers

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


class Cluster:
    """It has a working directory and a temporary folder of its own, as another machine would."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self):
        self._start("scheduler", "--port", "0")
        self.workers = [self._start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        file = self.folder / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        with distributed.Client(self.address) as client:
            client.wait_for_workers(2, timeout=120)

    def _start(self, role, *flags):
        words = [sys.executable, "-m", "dask", role, *LOOPBACK, *flags]
        process = psutil.Popen(
            [*words, "--scheduler-file", "scheduler.json"],
            cwd=self.folder,
            env=os.environ | {"TMPDIR": str(self.folder)},
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            if process.poll() is None:
                process.kill()
                process.wait()


def test_tune_writes_the_same_file(cluster, tmp_path, monkeypatch):
    Fleet(tmp_path, bags=1)
    monkeypatch.chdir(tmp_path)
    for name, where in {"here": ["-j", "1"], "there": ["--scheduler", cluster.address]}.items():
        words = ["walk0", "-p", "stiff.yaml", "--truth", "walk0.csv", "-o", name, *where]
        assert CliRunner().invoke(tune.command, words, catch_exceptions=False).exit_code == 0
    assert "tuned; was" in (tmp_path / "here").read_text()
    assert (tmp_path / "there").read_text() == (tmp_path / "here").read_text()
    assert not list(cluster.folder.glob("taukf-*"))


def test_another_version_on_the_cluster_is_refused(cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(digest, "__file__", str(tmp_path / "offline" / "digest.py"))
    digest.code_digest.cache_clear()
    try:
        with pytest.raises(InputError, match=r"another version on tcp://127.*the scheduler"):
            start_workers(scheduler=cluster.address)
    finally:
        digest.code_digest.cache_clear()


def test_compare_gives_the_same_figures_though_a_worker_is_killed_midway(cluster, tmp_path):
    fleet, victim = Fleet(tmp_path, steps=2000), cluster.workers[0]

    def is_caught_writing():
        victim.suspend()
        if any(file.path.endswith("steps.csv") for file in victim.open_files()):
            return True
        return victim.resume()

    with ThreadPoolExecutor() as thread:
        running = thread.submit(
            fleet.compare, "--truth", "{bag}.csv", "--scheduler", cluster.address
        )
        wait_for(lambda: running.done() or is_caught_writing())
        assert not running.done(), running.result()
        victim.kill()
        _, rows = running.result()
    assert not list(fleet.output.rglob(".taukf-partial-*"))
    fleet.output = tmp_path / "here"
    assert rows == fleet.compare("--truth", "{bag}.csv", "-j", 1)[1]
    assert [bool(row["rmse"]) for row in rows] == [True] * 4


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            start_workers(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
