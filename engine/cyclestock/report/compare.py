"""What the page shows of a comparison."""

from typing import Any

import polars as pl

from cyclestock.summary import compared_figures
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.stored import query_table

_LINES = 300  # Those that changed most.


def content(folder: str, run: Manifest) -> dict[str, Any]:
    size = (pl.col("quantity_after") - pl.col("quantity_before")).abs()
    lines = query_table(
        folder, run, "changes", lambda rows: rows.filter(size > 0).top_k(_LINES, by=[size, "warehouse", "sku"])
    )
    lines = lines.sort(-size, "warehouse", "sku").head(_LINES)
    return {"figures": compared_figures(run), "lines": lines.to_dicts()}
