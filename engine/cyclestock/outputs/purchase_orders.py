"""Tonight's lines as purchase orders, ready for an ERP's import."""

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock.forecasting.history import History
from cyclestock.model.chunk import Chunk
from cyclestock.outputs.review import reviews
from cyclestock.rules.packs import purchase_quantities
from cyclestock_io.arrays import Array, day_of
from cyclestock_io.write.tables import conform

_PRICE_DIGITS = 12  # Significant ones. Past them, a value or a price has only float noise.


def purchase_orders(chunk: Chunk, lines: pl.DataFrame, history: History, doubted: pl.DataFrame) -> tuple[pa.Table, int]:
    """The table for some whole warehouses, and the number of its orders.

    `lines` are those of `sent`, with each one's `item` in the chunk and its `daily_demand`.
    """
    items, quantities = lines["item"].to_numpy(), lines["quantity"].to_numpy()
    firsts, orders = _orders_of(lines)
    keys = zip(
        lines["order_date"].to_physical()[firsts], lines["warehouse"][firsts], lines["supplier"][firsts], strict=True
    )
    ids = pl.Series([order_id(*key) for key in keys], dtype=pl.String)
    columns = {
        "order_id": ids.gather(orders),
        "supplier_sku": chunk.items["supplier_sku"].gather(lines["item"]),
        "purchase_quantity": purchase_quantities(quantities, chunk.numbers("units_per_purchase_unit")[items]),
        "unit_cost": (lines["value"] / lines["quantity"]).round_sig_figs(_PRICE_DIGITS),
        "value": lines["value"].round_sig_figs(_PRICE_DIGITS),
        "review": reviews(chunk, lines, orders, history, doubted),
    }
    return conform("purchase_orders", lines.to_dict() | columns), len(ids)


def order_id(day: int, warehouse: str | None, supplier: str | None) -> str:
    """As in PO-20270106/North/Acme. The keys can be read back from it, so no two orders share one."""
    keys = [warehouse, supplier or ""] if warehouse else [supplier] if supplier else []
    return "/".join([f"PO-{day_of(day):%Y%m%d}", *(key.replace("%", "%25").replace("/", "%2F") for key in keys)])


def _orders_of(lines: pl.DataFrame) -> tuple[Array, Array]:
    """Each order's first line, and each line's order. The lines of a warehouse and supplier lie together."""
    pairs = lines["warehouse"].rle_id().to_numpy().astype(np.int64) + lines["supplier"].rle_id().to_numpy()
    keys = (pairs << 32) + lines["order_date"].to_physical().to_numpy()
    _, firsts, orders = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, orders
