"""A real scheduler and real worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import distributed
import psutil
import pytest

import couponsim
from scenarios.studies import cluster
from sim.source import source_digest
from tests.models import saved, small

COUPONSIM = Path(sys.executable).with_name("couponsim")
DASK = (sys.executable, "-m", "dask")
LOCAL = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
TABLES = ("summary.csv", "segments.csv", "periods.csv", "leads.csv", "consumers.parquet")
# The policy dawdles while a file says so, which gives the tests time to kill something in mid-run.
PLUGIN = """
import functools, os, time
import numpy as np
from sim import Policy

@functools.cache
def every():
    from rhythm_helper import EVERY
    return EVERY

class Rhythm(Policy):
    blockwise = True

    def choose(self, period):
        while self.known.population.seed == 2 and os.path.exists(os.environ["DAWDLE"]):
            open(os.environ["DAWDLE"] + f".{os.getpid()}", "w").close()
            time.sleep(0.02)
        return np.full(self.known.size, period % every() == 0)
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def news_in(error):
    """Without the lines that depend on the machine's speed and on what it has compiled."""
    return [line for line in error.splitlines() if not line.startswith(("Simulating", "Compiling kernels"))]


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


class Lab(ExitStack):
    """A study with both sweep points and a population of two pieces."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.flag = folder, folder / "dawdle"
        (folder / "home").mkdir()
        (folder / "home/mine.py").write_text(PLUGIN)
        (folder / "home/rhythm_helper.py").write_text("EVERY = 3\n")
        scenario = small(periods=4, policies=["optimal", "rhythm"], sweep={"seed": [0, 1, 2]})
        scenario["segments"][0]["consumers"] = 270_000
        saved(folder / "home", scenario)

    def start(self, *command, folder="", stderr=subprocess.DEVNULL):
        environment = os.environ | {"DAWDLE": str(self.flag)}
        process = subprocess.Popen(
            command,
            cwd=self.folder / folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            text=True,
            start_new_session=True,
            # Tests started in the background ignore Ctrl-C, and their children would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def run(self, out, *flags):
        arguments = ["run", "study.toml", "--plugin", "mine.py", "--no-report", "--out", self.folder / out, *flags]
        return self.start(COUPONSIM, *arguments, folder="home", stderr=subprocess.PIPE)

    def finish(self, process):
        error = process.communicate(timeout=240)[1]
        assert process.returncode == 0, error
        return news_in(error)

    def dawdler(self):
        return int(wait_for(lambda: next(self.folder.glob("dawdle.*"), None)).suffix[1:])

    def cluster(self, workers=2):
        self.start(*DASK, "scheduler", *LOCAL, "--port", "0", "--scheduler-file", "scheduler.json")
        file = self.folder / "scheduler.json"
        address = json.loads(wait_for(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))
        for _ in range(workers):
            self.worker(address["address"])
        return address["address"]

    def worker(self, address):
        return self.start(*DASK, "worker", address, *LOCAL, "--no-nanny", "--nthreads", "1")


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as lab:
        yield lab


def test_the_tables_are_identical_however_the_study_is_run(lab):
    address = lab.cluster()
    assert lab.finish(lab.run("alone")) == []
    expected = tables(lab.folder / "alone")

    lab.finish(lab.run("two-workers", "--scheduler", address))
    assert tables(lab.folder / "two-workers") == expected

    lab.flag.touch()
    run = lab.run("worker-killed", "--scheduler", address)
    psutil.Process(lab.dawdler()).kill()
    lab.flag.unlink()
    lab.finish(run)
    assert tables(lab.folder / "worker-killed") == expected

    lab.flag.touch()
    run = lab.run("resumed")
    wait_for(lambda: (lab.folder / f"dawdle.{run.pid}").exists())
    run.kill()
    run.wait()
    lab.flag.unlink()
    assert lab.finish(lab.run("resumed", "--scheduler", address)) == ["Resuming: 4 of 6 pieces are finished."]
    assert tables(lab.folder / "resumed") == expected


def test_the_loss_of_the_last_worker_is_said(lab):
    address = lab.cluster(workers=1)
    lab.flag.touch()
    run = lab.run("orphaned", "--scheduler", address)
    psutil.Process(lab.dawdler()).kill()
    deadline = threading.Timer(120, run.kill)
    deadline.start()
    lab.callback(deadline.cancel)
    assert any("The last worker has gone. Waiting for one" in line for line in run.stderr)


def test_a_result_that_is_lost_with_the_last_worker_is_said_and_made_again(lab, monkeypatch):
    address, fetch, said = lab.cluster(workers=0), distributed.Future.result, []
    first = lab.worker(address)

    def fetch_too_late(future, timeout=None):
        first.kill()
        return fetch(future, timeout or 60)

    def replace_the_worker(_, news):
        if "gone" in news:
            said.append(news)
            lab.worker(address)

    monkeypatch.setattr(distributed.Future, "result", fetch_too_late)
    monkeypatch.setattr(cluster, "_SECONDS_TO_FETCH", 0.5)
    monkeypatch.setattr(cluster, "log", SimpleNamespace(warning=replace_the_worker))
    scenario = small(periods=4, sweep={"seed": [1, 2]})
    assert couponsim.run(scenario, scheduler=address).summary.equals(couponsim.run(scenario).summary)
    assert said == ["The last worker has gone."]


def test_a_worker_on_another_python_is_refused_before_it_unpickles_anything():
    pieces, error = cluster._perform(b"not a pickle", "study", ("3.2", source_digest()), [])
    assert pieces == []
    assert f"a worker has Python 3.{sys.version_info.minor}, and this machine 3.2" in str(error)


def test_a_script_with_no_main_guard_runs_its_own_policy_on_local_workers(lab):
    script = f"""
import scenarios
from mine import Rhythm

class Slower(Rhythm):
    def choose(self, period):
        return super().choose(period // 2)

scenario = {small(sweep={"seed": [1, 2]})!r}
alone, spread = (scenarios.run(scenario, policies=[Slower(), "lazy"], workers=n).summary for n in (None, 2)[::-1])
assert alone.equals(spread) and len(alone) == 4
"""
    (lab.folder / "home/script.py").write_text(script)
    lab.flag.touch()
    run = lab.start(sys.executable, "script.py", folder="home", stderr=subprocess.PIPE)
    assert lab.dawdler() != run.pid
    family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
    listening = {c.laddr.ip for one in family for c in one.net_connections() if c.status == psutil.CONN_LISTEN}
    lab.flag.unlink()
    assert lab.finish(run) == []
    assert listening == {"127.0.0.1"}


def test_ctrl_c_stops_local_workers_without_a_traceback(lab):
    lab.flag.touch()
    run = lab.run("stopped", "--workers", "2")
    worker = psutil.Process(lab.dawdler())
    os.killpg(run.pid, signal.SIGINT)
    lines = news_in(run.communicate(timeout=60)[1])
    assert (run.returncode, [line[:8] for line in lines]) == (130, ["Stopped."])
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


def test_a_scheduler_that_does_not_answer_is_refused_by_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.studies.cluster.SECONDS_TO_ANSWER", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        code, _, error = cli("run", saved(tmp_path, small()), "--scheduler", address)
    assert code == 2
    assert f"no scheduler answers at '{address}'" in error
