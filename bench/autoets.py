"""`python bench/autoets.py IN.npz OUT.npz`: statsforecast's AutoETS, in an interpreter that may lack cyclestock."""

import sys
import time
import warnings

import numpy as np

SHORTEST = 7
"""AutoETS refuses shorter series. They get their mean, and are not timed."""


def main(source: str, target: str) -> None:
    from statsforecast.models import AutoETS

    warnings.simplefilter("ignore")
    given = np.load(source)
    model, horizon = AutoETS(season_length=int(given["season"])), int(given["horizon"])
    model.forecast(np.arange(30.0) % 4, horizon)
    totals, seconds, fitted = [], 0.0, 0
    for padded in given["series"]:
        series = padded[~np.isnan(padded)]
        if len(series) < SHORTEST:
            totals.append(series.mean() * horizon)
            continue
        began = time.process_time()
        totals.append(max(model.forecast(series, horizon)["mean"].sum(), 0))
        seconds += time.process_time() - began
        fitted += 1
    np.savez(target, totals=totals, rate=fitted / seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
