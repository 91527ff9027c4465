"""The default method's kernels alone, beside one summing pass over the same matrix."""

import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import numba
import numpy as np
import polars as pl

import cyclestock
from bench.measure import Target, print_table, print_targets
from bench.workload import Workload
from cyclestock.methods import solve
from cyclestock.model import demand
from cyclestock.outputs import tables
from cyclestock.planning import plan, profile

WAREHOUSES = 10


@numba.njit(fastmath=True)
def summing_pass(matrix):
    """Indexed, so that it compiles to vector instructions. A loop over the values is three times slower."""
    total = 0.0
    for item in range(len(matrix)):
        row = matrix[item]
        for day in range(len(row)):
            total += row[day]
    return total


def report(workload: Workload, repeats: int = 3) -> None:
    """Every kernel between the demand matrix and the order lines is timed where the planner calls it."""
    names = [f"W{index:03d}" for index in range(WAREHOUSES)]
    tables_ = [
        pl.scan_parquet(path).filter(pl.col("warehouse").is_in(names)).collect()
        for path in (workload.demand, workload.items)
    ]
    seconds = min((_kernel_seconds(*tables_) for _ in range(repeats + 1)), key=Counter.total)
    matrix = np.random.default_rng(0).random((tables_[1].height, 365))
    floor = min(_timed(summing_pass, matrix) for _ in range(repeats + 1))
    print(f"Kernels on {len(matrix):,} SKUs, one thread:")
    rows = [*seconds.most_common(), ("one summing pass", floor)]
    print_table(["Kernel", "Seconds", "Passes"], [[name, f"{s:.4f}", f"{s / floor:.2f}"] for name, s in rows])
    print_targets([Target("Kernels against one summing pass", seconds.total() / floor, 6, "x")])


def _timed(function, *arguments) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def _kernel_seconds(rows: pl.DataFrame, items: pl.DataFrame) -> Counter:
    seconds = Counter()

    def timing(name, kernel):
        def call(*arguments):
            began = time.perf_counter()
            result = kernel(*arguments)
            seconds[name] += time.perf_counter() - began
            return result

        return call

    with ExitStack() as stack:
        out = stack.enter_context(tempfile.TemporaryDirectory())  # So that arrays are used again, as in a long run.
        for module in (demand, profile, solve, lots, plan, tables):
            for name, kernel in list(vars(module).items()):
                if numba.extending.is_jitted(kernel):
                    stack.enter_context(mock.patch.object(module, name, timing(name, kernel)))
        cyclestock.plan(rows, items, delivery_cost=200, threads=1, out=f"{out}/plan")
    return seconds
