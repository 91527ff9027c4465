"""A run's SKU names as small integers."""

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array


class Vocabulary:
    """Thread-safe. Codes depend on the order of arrival, so none is ever stored or sorted by."""

    def __init__(self) -> None:
        self._type = pl.Categorical(pl.Categories.random())
        # Polars forgets the names once no series of this type is left.
        self._anchor = pl.Series(dtype=self._type)
        self._identity = np.arange(0, dtype=np.uint32)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Vocabulary, ()  # Another process starts afresh.

    def codes(self, names: pa.Array | pl.Series) -> Array:
        codes = pl.Series(names).cast(self._type).to_physical().to_numpy()
        codes.flags.writeable = False
        return codes

    def names(self, codes: Array) -> pl.Series:
        return pl.Series(codes, dtype=pl.UInt32).cat.to(self._type).cast(pl.String)

    def identity(self, size: int) -> Array:
        """The dictionary of a column that already holds codes, all below `size`."""
        identity = self._identity
        if len(identity) < size:
            identity = np.arange(2 * size, dtype=np.uint32)
            identity.flags.writeable = False
            self._identity = identity
        return identity
