"""The pages of a plan or a nightly run."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cyclestock.report import costs, packing, pages, rows
from cyclestock.report.items import item_details
from cyclestock_io.output.manifest import Manifest
from cyclestock_io.output.page import NAME, numbered


def contents(folder: str, run: Manifest) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file's name and what its template needs, one at a time. `report.html` comes last."""
    send = rows.sending(folder, run)
    with tempfile.TemporaryDirectory(prefix="cyclestock-report-") as scratch:
        shelves = rows.shelve(folder, run, send, Path(scratch))
        orders = rows.orders(shelves["lines"].all()).sort("order_id").collect(engine="streaming")
        warehouses = pages.warehouses(shelves, orders)
        parts = pages.divide(warehouses, shelves["items"])
        charts = costs.content(folder, run, shelves["groups"].all())

        def content(page: pages.Page) -> dict[str, Any]:
            tables = packing.tables(pages.listed(shelves, page))
            details = packing.encoded(item_details(folder, run, page.warehouses, page.skus))
            return {"send": send, "page": page, "blobs": {"tables": tables, "details": details}}

        if len(parts) == 1:
            yield NAME, content(parts[0]) | charts | {"site": {"file": NAME, "pages": []}}
            return
        directory = [{"file": numbered(number), **page._asdict()} for number, page in enumerate(parts, 1)]
        for number, page in enumerate(parts, 1):
            yield numbered(number), content(page) | {"site": {"file": numbered(number), "pages": directory}}
        index = {"tables": packing.tables({"orders": orders, "warehouses": warehouses})}
        yield NAME, charts | {"send": send, "page": None, "blobs": index, "site": {"file": NAME, "pages": directory}}
