"""The forecasts that ours are compared with. The slow ones are kept with the workloads; delete them to run again."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.forecast_cases import QUANTILE, Array, Case, without_returns
from bench.measure import ROOT, BenchmarkError
from bench.workload import data_folder

YEAR_DAYS = 364
CROSTON_GAIN = 0.1
NORMAL_QUANTILE = 1.6448536
ERROR_DECAYS = (0.5, 0.7, 0.85, 0.95, 1.0)
"""The weights tried for an error, against one that is a fortnight newer."""
AUTOETS_SAMPLE = {1: 25, 7: 150}
"""Series at each origin, by the days in a period: a daily fit takes a large part of a second."""
AUTOETS_LONGEST_DAYS = 1100


def pinball(quantiles: Array, actual: Array) -> float:
    """The pinball loss as a share of demand, where demand is known."""
    short = actual - quantiles
    return float(np.nansum(np.maximum(QUANTILE * short, (QUANTILE - 1) * short)) / np.nansum(actual))


def seasonal_naive(case: Case) -> Array:
    """The same four weeks a year ago, or the last four for an item that is younger."""
    year, forecasts = YEAR_DAYS // case.period_days, []
    for origin in case.rival_origins:
        seen = np.pad(without_returns(case.sales[:, :origin]), ((0, 0), (year, 0)))
        a_year_old = case.launch <= origin - year
        forecasts.append(np.where(a_year_old[:, None], seen[:, -year:][:, : case.span], seen[:, -case.span :]))
    return np.stack(forecasts)


def croston(case: Case) -> Array:
    """The smoothed size of a sale over the smoothed time between sales, skipping periods out of stock."""
    size, interval, waited = np.zeros(len(case.sales)), np.ones(len(case.sales)), np.zeros(len(case.sales))
    rates = []
    for period, sold in enumerate(case.sales.T):
        rates.append(size / interval)
        waited += ~np.isnan(case.demand[:, period])
        gain = np.where(period == case.launch, 1, CROSTON_GAIN) * (sold > 0)
        size += gain * (sold - size)
        interval += gain * (np.maximum(waited, 1) - interval)
        waited[sold > 0] = 0
    return np.repeat(np.stack(rates)[case.rival_origins, :, None], case.span, axis=2)


def normal_quantiles(case: Case, forecasts: Array) -> Array:
    """By origin and series: a normal around a rival's totals, as wide as each item's own past errors.

    Old errors are discounted by whichever decay does best on this set's tuning half. An item without a past error gets
    a deviation as large as its forecast.
    """
    totals = forecasts.sum(axis=2)
    squares = (totals - case.actual(case.rival_origins).sum(axis=2)) ** 2

    def at(origin: int, decay: float) -> Array:
        past = squares[case.rival_origins + case.span <= origin]
        weights = decay ** np.arange(len(past))[::-1]
        mean, weight = totals[case.rival_origins == origin][0], weights @ ~np.isnan(past)
        variance = np.divide(weights @ np.nan_to_num(past), weight, out=mean**2, where=weight > 0)
        return np.asarray(mean + NORMAL_QUANTILE * np.sqrt(variance))

    tuning, actual = case.half("tuning"), case.actual(case.origins).sum(axis=2)
    tried = [np.stack([at(origin, decay) for origin in case.origins]) for decay in ERROR_DECAYS]
    return min(tried, key=lambda quantiles: pinball(quantiles[:, tuning], actual[:, tuning]))


def autoets(case: Case) -> Array:
    """Totals by origin and series for a sample of the reported half, and NaN for the others."""
    kept = _kept(case, "autoets.npy")
    if kept.exists():
        return np.asarray(np.load(kept))
    random, longest = np.random.default_rng(0), AUTOETS_LONGEST_DAYS // case.period_days
    scored = ~np.isnan(case.actual(case.origins).sum(axis=2)) & case.half("reported")
    sampled, series = np.zeros_like(scored), []
    for at, origin in enumerate(case.origins):
        sampled[at, random.permutation(np.flatnonzero(scored[at]))[: AUTOETS_SAMPLE[case.period_days]]] = True
        seen = without_returns(case.sales[sampled[at], :origin])
        seen[np.arange(origin) < case.launch[sampled[at], None]] = np.nan
        seen[np.isnan(case.demand[sampled[at], :origin]) & (seen == 0)] = np.nan
        series.append(np.pad(seen, ((0, 0), (longest, 0)), constant_values=np.nan)[:, -longest:])
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(source, series=np.concatenate(series), season=7 // case.period_days, horizon=case.span)
        python = os.environ.get("CYCLESTOCK_STATSFORECAST", sys.executable)
        command = [python, "-P", str(ROOT / "bench/autoets.py"), str(source), str(target)]
        _run(command, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        totals = np.full(scored.shape, np.nan)
        with np.load(target) as answer:
            totals[sampled] = answer["totals"]
    np.save(kept, totals)
    return totals


def _kept(case: Case, name: str) -> Path:
    folder = data_folder() / "forecasts"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{case.name}-{name}"


def _run(command: list[str], **environment: str) -> None:
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise BenchmarkError(f"{' '.join(command)} failed:\n{result.stderr}")
