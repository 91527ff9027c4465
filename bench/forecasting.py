"""The forecaster bank against statsforecast's AutoETS on the real sets, and its speed on generated sales.

The bank's parameters are tuned on the even-positioned SKUs; this reports on the odd ones. Both forecasters see the same
history, from each item's launch and with returns cancelled, and forecast the next cycle's total from several origins.
$CYCLESTOCK_STATSFORECAST names an interpreter that has statsforecast, if this one does not.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from bench.measure import ROOT, BenchmarkError, Target, print_table, print_targets
from bench.workload import Workload
from cyclestock.forecasting.fit import fit
from cyclestock.forecasting.history import History
from cyclestock.kernels.records import Array
from cyclestock.scheduler.workspace import Workspace

ORIGINS = 6
LONGEST_DAYS = 1100


@dataclass(frozen=True)
class Protocol:
    period: str
    cycle: int  # In periods, as is `apart`.
    apart: int  # Between origins.
    sample: int  # SKUs drawn at each origin for AutoETS.


SETS = {
    "online_retail": Protocol("day", 14, 42, 150),
    "manufacturing": Protocol("week", 4, 13, 400),
    "m5_foods": Protocol("day", 14, 63, 60),
}


@dataclass(frozen=True)
class Origin:
    """A history, with the total that followed it for the SKUs that had been launched."""

    history: History
    cycle_days: int
    skus: Array
    actual: Array

    def forecast(self, last_cycle: bool = False) -> Array:
        cycles = np.full(len(self.history.rows), self.cycle_days) if last_cycle else None
        days = np.empty((len(self.skus), self.cycle_days))
        fit(self.history, Workspace(None, 2 << 30, 1), cycles).daily(self.skus, self.history.edges[-1], days)
        return days.sum(axis=1)


def without_returns(sales: Array) -> Array:
    net, owed = np.empty_like(sales), np.zeros(len(sales))
    for period in reversed(range(sales.shape[1])):
        left = sales[:, period] - owed
        net[:, period], owed = np.maximum(left, 0), np.maximum(-left, 0)
    return net


def origins(folder: Path, protocol: Protocol, half: int) -> list[Origin]:
    """Every second SKU from position `half`, as a warehouse with one supplier."""
    rows = pl.read_parquet(folder / "demand.parquet")
    length = 7 if protocol.period == "week" else 1
    days = rows["date"].cast(pl.Date).cast(pl.Int64).to_numpy()
    skus = rows["sku"].rank("dense").to_numpy() - 1
    sales = np.zeros((skus.max() + 1, (days.max() - days.min()) // length + 1))
    np.add.at(sales, (skus, (days - days.min()) // length), rows["quantity"].to_numpy())
    sales = np.ascontiguousarray(sales[half::2])
    net, items = without_returns(sales), np.arange(len(sales))
    found = []
    for end in sales.shape[1] - protocol.cycle - protocol.apart * np.arange(ORIGINS):
        first = max(end - LONGEST_DAYS // length, 0)
        edges = days.min() + length * np.arange(first, end + 1)
        history = History(sales, items, items * 0, edges, protocol.period, first)
        launched = np.flatnonzero(without_returns(sales[:, first:end]).any(axis=1))
        actual = net[launched, end : end + protocol.cycle].sum(axis=1)
        found.append(Origin(history, protocol.cycle * length, launched, actual))
    return found


def autoets(cases: list[Origin], protocol: Protocol) -> tuple[Array, Array, float]:
    """A sample of positions among all the origins' SKUs, AutoETS's totals for them, and its series a second."""
    random, series, sample, offset = np.random.default_rng(0), [], [], 0
    for case in cases:
        history, count = case.history, len(case.history.edges) - 1
        drawn = random.permutation(len(case.skus))[: protocol.sample]
        net = without_returns(history.sales[case.skus[drawn], history.first : history.first + count])
        net[net.cumsum(axis=1) == 0] = np.nan
        series.append(np.pad(net, ((0, 0), (LONGEST_DAYS - count, 0)), constant_values=np.nan))
        sample.append(offset + drawn)
        offset += len(case.skus)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npz"), Path(folder, "out.npz")
        season = 7 if protocol.period == "day" else 1
        np.savez(source, series=np.concatenate(series), season=season, horizon=protocol.cycle)
        python = os.environ.get("CYCLESTOCK_STATSFORECAST", sys.executable)
        command = [python, "-P", str(ROOT / "bench/autoets.py"), str(source), str(target)]
        environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if result.returncode:
            raise BenchmarkError(f"AutoETS failed. Is statsforecast installed?\n{result.stderr}")
        with np.load(target) as answer:
            return np.concatenate(sample), answer["totals"], float(answer["rate"])


def errors(forecast: Array, actual: Array) -> Array:
    """The mean absolute error, the root mean square error and the bias, as shares of the mean total."""
    miss = forecast - actual
    return np.array([np.abs(miss).mean(), np.sqrt((miss**2).mean()), miss.mean()]) / actual.mean()


def seconds(case: Origin, repeats: int) -> float:
    """The median processor time of a fit and its forecast, on one thread, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        began = time.process_time()
        case.forecast()
        times.append(time.process_time() - began)
    return statistics.median(times[1:])


def _speed(items: int, days: int, repeats: int) -> float:
    """Nanoseconds per item and day."""
    sales, rows = np.random.default_rng(0).poisson(1.0, (items, days)).astype(float), np.arange(items)
    history = History(sales, rows, rows // 50, 19000 + np.arange(days + 1), "day")
    return seconds(Origin(history, 1, rows, np.empty(0)), 3 * repeats) * 1e9 / sales.size


def report(workload: Workload, repeats: int) -> None:
    targets = [Target("Fit of 10,000 items x 365 days", _speed(10_000, 365, repeats), 8, "ns per item-day")]
    if not (data := os.environ.get("CYCLESTOCK_DATA")):
        print("Skipping the real sets: CYCLESTOCK_DATA is not set.")
        print_targets(targets)
        return
    rows, ratios = [], []
    for name, protocol in SETS.items():
        cases = origins(Path(data, name), protocol, half=1)
        sample, theirs, their_rate = autoets(cases, protocol)
        actual = np.concatenate([case.actual for case in cases])[sample]
        ours, paper = (np.concatenate([case.forecast(last) for case in cases])[sample] for last in (False, True))
        rate = sum(len(case.skus) for case in cases) / sum(seconds(case, repeats) for case in cases)
        for method, totals, speed in (
            ("combine", ours, rate),
            ("last_cycle", paper, 0),
            ("AutoETS", theirs, their_rate),
        ):
            figures = (f"{figure:.3f}" for figure in errors(totals, actual))
            rows.append((f"{name}, {method}", f"{len(sample):,}", *figures, f"{speed:,.0f}" if speed else ""))
        ratios.append(errors(ours, actual)[:2] / errors(theirs, actual)[:2])
        targets.append(Target(f"Series a second, {name}", rate / their_rate, 1000, "x AutoETS", at_least=True))
    print_table(("Cycle totals", "Forecasts", "MAE", "RMSE", "Bias", "Series a second"), rows)
    for measure, ratio in zip(("MAE", "RMSE"), np.mean(ratios, axis=0), strict=True):
        targets.append(Target(f"{measure}, mean over the sets", ratio, 1, "x AutoETS"))
    print_targets(targets)
