"""Thread counts respect a container's CPU limit."""

import os

import pytest

from cyclestock.scheduler.pool import usable_cores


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
    ],
)
def test_a_quota_caps_the_cores_of_the_machine(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(f"{content}\n")
    assert usable_cores(root=tmp_path) == cores
