"""A cluster that can't finish a run ends it with a message, and not with a wait."""

import os
import threading
import time

import pytest

import cyclestock
from cyclestock.scheduler.cluster import Task
from tests.support import demand_frame, items_frame, refused

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "allowed_failures": 0}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        yield cluster


def units_bought(cluster, out):
    tables = demand_frame({"a": [5, 5]}), items_frame("a")
    return (
        cyclestock.plan(*tables, delivery_cost=5, out=out, scheduler=cluster.scheduler_address).orders["quantity"].sum()
    )


def on_workers(cluster, call):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        client.run(lambda: setattr(Task, "__call__", call))


def stall_and_then(cluster, started, mishap):
    """No task ends, and the mishap comes once the first has started."""

    def stall(*_):
        started.touch()
        time.sleep(0.5)
        raise distributed.Reschedule

    def watch():
        while not started.exists():
            time.sleep(0.05)
        mishap()

    cluster.scheduler.allowed_failures = 3
    on_workers(cluster, stall)
    threading.Thread(target=watch, daemon=True).start()


def test_a_task_kills_its_workers_and_then_the_last_worker_leaves(cluster, tmp_path, monkeypatch):
    """Both are an OSError, which the command line turns into exit code 1."""
    out = tmp_path / "out"
    on_workers(cluster, lambda *_: os._exit(1))
    with refused("killed each Dask worker", "memory", error=OSError):
        units_bought(cluster, out)

    stall_and_then(cluster, tmp_path / "started", lambda: cluster.scale(0))
    monkeypatch.setattr("cyclestock.scheduler.cluster._DESERTED_SECONDS", 0.5)
    with refused("no worker for 0.5 seconds", "start them", error=OSError):
        units_bought(cluster, out)
    assert not (out / "run.json").exists()

    cluster.scale(1)
    assert units_bought(cluster, out) == 10


def test_the_scheduler_goes(cluster, tmp_path):
    """The last test of this cluster."""
    stall_and_then(cluster, tmp_path / "started", cluster.close)
    with refused("scheduler has gone", error=OSError):
        units_bought(cluster, tmp_path / "out")
