"""A forecast that takes in the days since it was fitted, as a partial bucket.

Seasons, weekdays and the search for freak sales stay as they were fitted.
"""

from dataclasses import replace

import numpy as np

from cyclestock.forecasting.fit import Basis, Fit, Forecaster, ahead_of, fit, new_basis, project
from cyclestock.forecasting.freaks import NO_FREAKS
from cyclestock.forecasting.history import History, Seen, unlifted
from cyclestock.forecasting.levels import GAINS, advance, seasonal_exposure
from cyclestock.kernels.forecast.hidden import add_hidden
from cyclestock.kernels.forecast.smooth import JUDGE, SUMS
from cyclestock.model.sales import SalesSource
from cyclestock.scheduler.workspace import Workspace, runs
from cyclestock_io.arrays import Array

_TILE = 8192  # Series at once. With a single bucket, so many fit a core's own cache.


class Carried:
    def __init__(self, forecaster: Forecaster, until: int, workspace: Workspace, cycles: Array | None) -> None:
        self._forecaster, self._basis = forecaster, new_basis(forecaster)
        self.fitted = fit(forecaster, until, workspace, cycles, basis=self._basis)
        history, trading = forecaster.history, forecaster.history.trading
        at = int(np.searchsorted(trading.edges, history.buckets.edges[-1]))
        self._trading = trading._replace(edges=trading.edges[at:], elapsed=trading.elapsed[:, at:].copy())

    def after(self, source: SalesSource, until: int, items: Array | None = None) -> Fit:
        """The source has one bucket, of the days since. Given some `items`, all others are forecast at nothing."""
        forecaster, buckets = self._forecaster, self._forecaster.history.buckets
        history = forecaster.history._replace(source=source, trading=self._trading)
        ahead, traits = ahead_of(forecaster, until), self.fitted.traits.copy()
        rates = np.zeros((len(traits), len(ahead.slots)), np.float32)
        both = replace(buckets, edges=np.append(buckets.edges[0], source.buckets.edges))
        items = np.arange(len(traits)) if items is None else items
        for tile in (items[run] for run in runs(len(items), _TILE)):
            basis = Basis(*(values.take(tile, axis=-1) for values in self._basis))
            seen = _seen_since(history, tile, basis, ahead.slots[0])
            exposure = seasonal_exposure(seen, basis.factors[ahead.slots[[0, 0]]], both, np.arange(2))
            advance(basis.state, seen.sold[1:], exposure[1:], buckets)
            basis.exposure[:] += seen.exposure[1]
            whole = traits["whole"][tile] & ~seen.sales.fractional
            own = np.empty((len(tile), rates.shape[1]), np.float32)
            traits["lumpiness"][tile] = project(forecaster, tile, basis, whole, ahead, own)[1]
            traits["whole"][tile], rates[tile] = whole, own
            traits["launched"][tile] |= seen.sold[1] > 0
        return replace(self.fitted, traits=traits, rates=rates, coming=ahead.coming)


def _seen_since(history: History, items: Array, basis: Basis, slot: int) -> Seen:
    """Two buckets: one that stands for all earlier ones at their level, and the days since."""
    sales, exposure = unlifted(history, items, basis.first_day)
    sold = np.stack([basis.state[SUMS + JUDGE] * basis.factors[slot], sales.sold[0]])
    exposure = np.stack([basis.state[SUMS + len(GAINS) + JUDGE], exposure[0]])
    if sales.emptied is not None and sales.emptied.any():
        days = float(np.diff(history.buckets.edges)[0])
        add_hidden(exposure, np.concatenate([np.zeros_like(sales.emptied), sales.emptied]), days, sold)
    return Seen(sales, sold, exposure, NO_FREAKS)
