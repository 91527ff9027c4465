"""The earlier release's own policy on a real set. As a program, this runs with that release on its path."""

import sys
from importlib import import_module

import polars as pl

import cyclestock
from bench.measure import module_command, release_environment, run
from bench.real_sets import inputs
from bench.workload import data_folder

DIALS = (0.7, 0.8, 0.85, 0.88, 0.9, 0.92, 0.935, 0.95, 0.965, 0.98, 0.99, 0.997)
"""Finer than the release's own, so that interpolation doesn't overstate its cost."""


def release_runs(name: str, half: str, every: int = 1) -> pl.DataFrame:
    """Its rows of `policies`, by supplier. They are kept with the workloads; delete them to run again."""
    kept = data_folder() / "backtests" / f"{name}-{half}-{every}.parquet"
    if not kept.exists():
        kept.parent.mkdir(parents=True, exist_ok=True)
        run(module_command("bench.backtest_release", name, half, every, kept, env=release_environment()))
    return pl.read_parquet(kept)


if __name__ == "__main__":
    name, half, every, target = sys.argv[1:]
    dials = import_module("cyclestock.simulation.policies").TARGETS
    dials.clear()
    dials["cyclestock"] = DIALS
    cyclestock.backtest(**inputs(name, "supplier", half, int(every))).policies.write_parquet(target)
