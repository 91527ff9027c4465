"""What `score` and `compare` must know of each item once a night's inputs are gone. It is stored in `outlook`."""

import zlib

import numpy as np
import polars as pl

from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import PlanningInputs
from cyclestock.rules.store_orders import supplies_stores
from cyclestock_io.arrays import Array
from cyclestock_io.jit import kernel
from cyclestock_io.schema import ITEM_TERMS

BASIS = np.dtype(
    [
        ("on_hand", "<f4"),  # After tonight's transfers, and with the units that will expire.
        ("open_orders", "<u4"),  # Their number.
        ("given_position", "<f4"),  # Before the transfers.
        ("given_due", "<f4"),  # The open orders' units × days, which changes if one is moved.
        ("unit_cost", "<f4"),
        ("terms", "<u4"),  # A checksum.
        ("span", "<u2"),  # Its lead time and cycle. 0 if stores or kits take some of it, which is no sale of its own.
        ("expires", "<u2"),  # Whether its stock can.
    ]
)
_TERMS = (
    *(name for name, term in ITEM_TERMS.items() if term.kind != "text" and name != "on_hand"),
    "receiving_capacity",
    "share_arriving",
)


def with_given_position(chunk: Chunk, start: int) -> Chunk:
    """With the two fields as columns of its items, before any transfer changes them."""
    units = chunk.open_orders["quantity"].to_numpy()
    days = chunk.open_orders["delivery_date"].to_physical().to_numpy() - start + 0.5
    position = pl.Series("given_position", chunk.numbers("on_hand") + _by_item(chunk, units))
    return chunk._replace(items=chunk.items.hstack([position, pl.Series("given_due", _by_item(chunk, units * days))]))


def _by_item(chunk: Chunk, of_orders: Array) -> Array:
    return np.bincount(chunk.open_orders["item"].to_numpy() - chunk.first_item, of_orders, chunk.items.height)


def basis_of(chunk: Chunk, inputs: PlanningInputs, services: Array) -> Array:
    """[item] BASIS records."""
    basis = np.zeros(chunk.items.height, BASIS)
    for name in ("on_hand", "given_position", "given_due", "unit_cost"):
        basis[name] = chunk.numbers(name)
    basis["open_orders"] = _by_item(chunk, np.ones(chunk.open_orders.height))
    basis["terms"] = _checksums(chunk.items)
    basis["span"] = np.ceil(services["lead"] + services["cycle"]).clip(1, 2**16 - 1) * ~supplies_stores(inputs)
    if "sold_in_kits" in chunk.items.columns:
        basis["span"] *= chunk.items["sold_in_kits"].is_null().to_numpy()
    basis["expires"] = inputs.items["shelf_life_days"] > 0
    if "dated_from" in inputs.terms:
        basis["expires"] |= inputs.terms["dated_to"] > inputs.terms["dated_from"]
    return basis


@kernel
def add_to_checksums(values: Array, factor: int, sums: Array) -> None:
    """An empty term adds nothing, and each other its bits, times the odd factor. Ours. values, sums: [item]."""
    for i in range(len(sums)):
        bits = np.float64(values[i] + 0.5).view(np.uint64) if values[i] == values[i] else np.uint64(0)
        sums[i] += (bits ^ bits >> np.uint64(31)) * np.uint64(factor)


def _checksums(items: pl.DataFrame) -> Array:
    """[item] Of its terms, each of which has a factor of its own."""
    sums = np.zeros(items.height, np.uint64)
    for column in items[[name for name in items.columns if name in _TERMS]]:
        if column.null_count() < len(column):
            values = (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy().view()
            values.flags.writeable = False  # For every column, or the kernel would compile twice.
            add_to_checksums(values, zlib.crc32(column.name.encode()) << 31 | 1, sums)
    return (sums >> np.uint64(32)).astype(np.uint32)
