"""Records that kernels share with NumPy, and the tolerances of float arithmetic."""

from typing import Any

import numpy as np

Record = Any

TIE = 1e-9
"""Costs within this relative distance are equal. Sums of a few thousand terms differ by far less."""
NOISE = 1e-11
"""Quantities below this share of an item's scale are float noise: 10,000 days of rounding errors stay under it."""


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
