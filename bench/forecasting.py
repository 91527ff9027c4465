"""`python -m bench.forecasting tuning|reported [SET ...]`: our forecasts of four-week totals beside their rivals'.

Every forecaster sees all the items, and is scored on half of them. `tuning` leaves out the slow AutoETS.
$CYCLESTOCK_STATSFORECAST names an interpreter that has statsforecast, if this one does not.
"""

import os
from collections.abc import Sequence
from typing import NamedTuple

import click
import numpy as np

from bench import forecast_rivals as rivals
from bench.forecast_cases import QUANTILE, SETS, Array, Case
from bench.measure import BenchmarkError, Target, print_table, print_targets
from bench.workload import Workload

OURS = "ours"
BIAS_LIMITS = dict.fromkeys(SETS, 8) | {"online_retail": 18}
"""In percent. The single year of `online_retail` hides its season."""


class Score(NamedTuple):
    """All but `covered` are shares of demand."""

    error: float
    rmse: float
    bias: float
    pinball: float
    covered: float

    @classmethod
    def of(cls, totals: Array, quantiles: Array, actual: Array) -> "Score":
        miss, mean = totals - actual, actual.mean()
        errors = np.abs(miss).mean() / mean, np.sqrt((miss**2).mean()) / mean, miss.mean() / mean
        return cls(*errors, rivals.pinball(quantiles, actual), (actual <= quantiles).mean())

    def cells(self) -> list[str]:
        return [
            f"{self.error:.3f}",
            f"{self.rmse:.3f}",
            f"{self.bias:+.1%}",
            f"{self.pinball:.4f}",
            f"{self.covered:.3f}",
        ]


def ours(case: Case) -> tuple[Array, Array]:
    """Means by origin, series and period ahead, and the quantile of each total."""
    extras, means, quantiles = case.extras(), [], []
    for origin in case.origins:
        result = case.forecast(origin, quantiles=[QUANTILE], **extras)
        means.append(case.means(result, origin))
        quantiles.append(case.quantiles(result))
    return np.stack(means), np.stack(quantiles)


def forecasts(case: Case) -> dict[str, tuple[Array, Array]]:
    methods = {"seasonal naive": rivals.seasonal_naive, "Croston": rivals.croston}
    found = {OURS: ours(case)}
    for name, method in methods.items():
        means = method(case)
        found[name] = means[np.isin(case.rival_origins, case.origins)], rivals.normal_quantiles(case, means)
    return found


def _beside_autoets(case: Case, totals: Array, actual: Array) -> list[str]:
    theirs = rivals.autoets(case)
    sample = ~np.isnan(theirs)
    errors = (np.abs(each - actual)[sample].sum() / actual[sample].sum() for each in (totals, theirs))
    return [case.name, f"{sample.sum():,}", *(f"{error:.3f}" for error in errors)]


def _weekly_error(means: Array, actual: Array) -> float:
    return float(100 * np.nansum(np.abs(means - actual)) / np.nansum(actual))


def compare(half: str, names: Sequence[str]) -> None:
    if "CYCLESTOCK_DATA" not in os.environ:
        raise BenchmarkError("Set CYCLESTOCK_DATA to the folder of the real sets.")
    rows, sampled, targets = [], [], []
    for name in names:
        case = Case(name)
        found, by_period = forecasts(case), case.actual(case.origins)
        actual = by_period.sum(axis=2)
        scored = ~np.isnan(actual) & case.half(half)
        scores = {
            method: Score.of(means.sum(axis=2)[scored], quantiles[scored], actual[scored])
            for method, (means, quantiles) in found.items()
        }
        rows += [(f"{name}, {method}", f"{scored.sum():,}", *score.cells()) for method, score in scores.items()]
        targets.append(Target(f"Bias, {name}", 100 * abs(scores[OURS].bias), BIAS_LIMITS[name], "%"))
        if name == "orange_juice":
            items = case.half(half) | (half == "reported")
            error = _weekly_error(found[OURS][0][:, items], by_period[:, items])
            targets.append(Target(f"Weekly error, {name}", error, 46, "%"))
        if half == "reported":
            sampled.append(_beside_autoets(case, found[OURS][0].sum(axis=2), actual))
    print_table(("Four-week totals", "Forecasts", "Error", "RMSE", "Bias", f"Pinball {QUANTILE}", "Covered"), rows)
    if sampled:
        print_table(("Error on a sample", "Forecasts", "Ours", "AutoETS"), sampled)
    print_targets(targets)


def report(workload: Workload, repeats: int) -> None:
    compare("reported", list(SETS))


@click.command()
@click.argument("half", type=click.Choice(["tuning", "reported"]))
@click.argument("sets", nargs=-1, type=click.Choice(list(SETS)))
def main(half: str, sets: tuple[str, ...]) -> None:
    """Score the forecasts of one half of the items, in the sets named or in all."""
    try:
        compare(half, sets or list(SETS))
    except BenchmarkError as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
