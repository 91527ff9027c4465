"""The chance that a late order still comes."""

import numpy as np

from cyclestock_io.arrays import Array

_USUAL_DEVIATIONS = 2  # An order that is no later than this counts as any other.
_HALVING, _LEAST_HALVING_DAYS = 0.25, 2  # Of its lead time: the wait in which a later order's chance halves.


def chances_of_coming(beyond: Array, lead: Array, deviation: Array, trust: Array) -> Array:
    """[order] `beyond` is the days since it would usually have come."""
    halvings = (beyond - _USUAL_DEVIATIONS * deviation).clip(0) / np.clip(_HALVING * lead, _LEAST_HALVING_DAYS, None)
    return 1 - trust * (1 - 0.5**halvings)
