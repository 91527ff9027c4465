"""A run keeps to the limits of its container or service, and refuses a system that it can't work on."""

import os
import platform

import pytest

import cyclestock
from cyclestock.cli import cli
from cyclestock.scheduler import batches
from tests.support import assert_same_plan, catalog, refused

MEMBERSHIP = "5:memory:/batch/night\n4:cpuset:/other\n3:cpu,cpuacct:/batch/night\n0::/batch/night\n"


@pytest.fixture
def limit(tmp_path, monkeypatch):
    """Puts the process in a nested cgroup of a machine with eight cores, and writes that tree's files."""
    (tmp_path / "membership").write_text(MEMBERSHIP)
    monkeypatch.setattr("cyclestock.scheduler.pool._MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("cyclestock.scheduler.pool._MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def plan(**settings):
    return cyclestock.plan(*catalog(warehouses=1), delivery_cost=3, **settings)


def v1(quota, period=100_000):
    return {"cpu/cpu.cfs_quota_us": quota, "cpu/cpu.cfs_period_us": period}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "300000 100000"}, 3),
        ({"cpu.max": "100000 50000"}, 2),
        ({"cpu.max": "20000 100000"}, 1),
        ({"cpu.max": "6400000 100000"}, 8),
        ({"cpu.max": ""}, 8),
        ({"cpu.max": "something else"}, 8),
        (v1(-1), 8),
        (v1(400_000), 4),
        (v1(100_000, 50_000), 2),
        (v1(10_000), 1),
        ({"cpu/cpu.cfs_quota_us": 200_000}, 8),
        ({"cpu.max": "max 100000", "batch/night/cpu.max": "200000 100000"}, 2),
        ({"batch/cpu.max": "300000 100000", "batch/night/cpu.max": "500000 100000"}, 3),
        ({"other/cpu.max": "100000 100000"}, 8),
        (v1(-1) | {name.replace("/", "/batch/"): value for name, value in v1(200_000).items()}, 2),
    ],
)
def test_a_quota_caps_the_cores_of_the_machine(files, cores, limit, monkeypatch):
    limit(files)
    started, pool = [], batches.Pool
    monkeypatch.setattr(batches, "Pool", lambda threads: started.append(threads) or pool(threads))
    plan()
    assert started == [cores]


@pytest.mark.parametrize("file", ["batch/night/memory.max", "batch/memory.high", "memory/batch/memory.limit_in_bytes"])
def test_a_memory_limit_caps_memory(file, limit, monkeypatch, caplog):
    budgets, workspace = [], batches.Workspace
    monkeypatch.setattr(batches, "Workspace", lambda *given: budgets.append(given[1]) or workspace(*given))
    limit({"memory.max": "max", file: 300_000_000})
    cramped = plan()
    assert "limit for each process is 300MB" in caplog.text and "Raise the limit" in caplog.text
    caplog.clear()
    limit({file: 8_000_000_000})
    assert_same_plan(plan(), cramped)
    assert budgets == [300_000_000, 2_000_000_000] and "this run needs" not in caplog.text


@pytest.mark.parametrize(
    "start", [plan, cyclestock.replenish, lambda: cli(["report", "out"])], ids=["plan", "replenish", "report"]
)
def test_windows_is_refused(start, monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    with refused("Linux and macOS", "WSL"):
        start()
