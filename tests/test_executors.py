"""Where a study's runs are placed, and how its main thread waits for them."""

import json
import logging
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from unittest.mock import Mock

import psutil
import pytest
from support import ROOT

import lotbench

STAMPING = """
import json, os, time

def solve(instance, time_limit, seed, log, width):
    assert "MALLOC_TRIM_THRESHOLD_" not in os.environ  # as Dask's nanny sets it, it halves numpy's speed
    began = time.time()
    time.sleep(0.2)
    with open(log, "a") as file:
        print(json.dumps([os.getppid(), width, began, time.time()]), file=file)
    return {"batches": [[job["name"]] for job in instance.to_dict()["jobs"]]}
"""


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)


def write_study(folder, widths, count):
    """A method for each number of threads. Each run logs its worker and its times."""
    (folder / "mine.py").write_text(STAMPING)
    text = f'[[instances]]\ngenerate = "batch-flowshop"\ncount = {count}\nsettings = {{ jobs = [5] }}\n'
    for width in widths:
        text += f'[[methods]]\nname = "mine.py:solve"\nlabel = "{width}"\nthreads = {width}\n'
        text += f"settings = {{ log = {json.dumps(str(folder / 'log'))}, width = {width} }}\n"
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def documented(role):
    """The manual's command."""
    line = re.search(rf"^dask {role} .*(?= &$)", (ROOT / "docs/clusters.md").read_text(encoding="utf-8"), re.M)[0]
    assert "--host 127.0.0.1 " in line and "--dashboard-address 127.0.0.1:0" in line
    assert "--port 0 " in line or role == "worker"  # a fixed port may be another job's
    return line.replace('"$file"', "scheduler.json")


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.address = folder, [], None

    def start(self, command):
        where = {"cwd": self.folder, "stderr": subprocess.DEVNULL, "start_new_session": True}
        self.processes.append(subprocess.Popen([sys.executable, "-m", *shlex.split(command)], **where))

    def start_scheduler(self):
        self.start(documented("scheduler"))
        self.address = str(self.folder / "scheduler.json")

    def start_workers(self):
        self.start(documented("worker"))

    def listening_hosts(self):
        roots = [psutil.Process(process.pid) for process in self.processes]
        hosts = []
        for each in (*roots, *(child for root in roots for child in root.children(recursive=True))):
            with suppress(psutil.NoSuchProcess):
                connections = each.net_connections() if hasattr(each, "net_connections") else each.connections()
                hosts += [c.laddr.ip for c in connections if c.status == psutil.CONN_LISTEN]
        return hosts


@pytest.fixture
def cluster(tmp_path):
    if sys.platform == "win32":
        pytest.skip("needs POSIX signals")
    started = Cluster(tmp_path)
    try:
        started.start_scheduler()
        yield started
    finally:
        for process in started.processes:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def waits(monkeypatch):
    """The time-outs of the main thread's waits for a row or a reply. On Windows, Ctrl-C is seen only between them."""
    seen, wait = [], threading.Condition.wait

    def recorded(self, timeout=None):
        starts_a_thread = sys._getframe(2).f_code is threading.Thread.start.__code__
        if threading.current_thread() is threading.main_thread() and not starts_a_thread:
            seen.append(timeout or float("inf"))
        return wait(self, timeout)

    monkeypatch.setattr(threading.Condition, "wait", recorded)
    return seen


def test_a_local_study_waits_in_short_spells(tmp_path, waits):
    assert lotbench.run_study(write_study(tmp_path, [1], 2), tmp_path / "out", jobs=1)["ran"] == 2
    assert max(waits) <= 0.1


@pytest.mark.slow
def test_the_documented_cluster_is_on_loopback_and_never_overbooked(cluster, tmp_path, waits, monkeypatch):
    cluster.start_workers()
    log, hosts = tmp_path / "log", []

    def lose_a_worker(done, total):
        if done >= 4 and not hosts:
            hosts.extend(cluster.listening_hosts())
            os.kill(json.loads(log.read_text().splitlines()[-1])[0], signal.SIGKILL)

    spec = write_study(tmp_path, [1, 2], 6)
    outcome = lotbench.run_study(spec, tmp_path / "out", scheduler=cluster.address, progress=lose_a_worker)
    assert (outcome["ran"], outcome["failed"], set(hosts)) == (12, 0, {"127.0.0.1"})
    assert max(waits) <= 0.1
    runs = [json.loads(line) for line in log.read_text().splitlines()]
    for worker, _, moment, _ in runs:
        assert sum(width for where, width, began, end in runs if where == worker and began <= moment < end) <= 2

    monkeypatch.setattr("lotbench.experiments.study.cluster.JOINING_SECONDS", 0)
    with pytest.raises(lotbench.InputError, match=r"takes 3 threads.*more than 2.*--nthreads 3"):
        lotbench.run_study(write_study(tmp_path, [3], 1), tmp_path / "out", scheduler=cluster.address)


@pytest.mark.slow
def test_a_scheduler_that_is_lost_ends_the_study(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("lotbench.experiments.study.cluster.CONNECTING_SECONDS", 3)
    monkeypatch.setattr("lotbench.experiments.study.cluster.caution", lambda waiting: cluster.processes[0].kill())
    with pytest.raises(lotbench.InputError, match="was lost"):
        lotbench.run_study(write_study(tmp_path, [2], 1), tmp_path / "out", scheduler=cluster.address)


@pytest.mark.slow
def test_a_scheduler_file_that_never_comes(tmp_path, monkeypatch):
    monkeypatch.setattr("lotbench.experiments.study.cluster.STARTING_SECONDS", 0)
    with pytest.raises(lotbench.InputError, match=r"none\.json: no Dask scheduler has written"):
        lotbench.run_study(write_study(tmp_path, [1], 1), tmp_path / "out", scheduler=str(tmp_path / "none.json"))


@pytest.mark.slow
def test_each_loss_of_the_last_worker_is_told(monkeypatch, caplog):
    from lotbench.experiments.study import cluster

    monkeypatch.setattr(cluster, "SURVEY_SECONDS", 0)
    workers, client = [{}, {}, {"a": 1}, {}, {}, {"b": 1}, {}], Mock()
    client.nthreads.side_effect = workers
    dispatcher = cluster._Dispatcher(client, "here", iter(()), names_workers=False)
    for _ in workers:
        dispatcher.survey()
    told = [each.message.partition(";")[0] for each in caplog.records if each.levelno == logging.WARNING]
    assert told == ["The scheduler at here has no workers", *["The scheduler at here has lost its last worker"] * 2]
    assert client.submit.call_count == 3  # each time, a task for an adaptive cluster to see
