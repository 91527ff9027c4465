"""The pages of a plan or a nightly run."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import polars as pl

from cyclestock.report import costs, packing, pages, rows
from cyclestock.report.items import item_details
from cyclestock.scheduler.machine import memory_limit
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.page import NAME, numbered

Content = dict[str, Any]

_PAGE_BYTES = 300_000_000  # Allowed for each page that is being made.
_ITEM_BYTES = 600  # And for each item of its warehouse, all of whose orders one page holds.


def contents(folder: str, run: Manifest) -> Iterator[tuple[str, Content]]:
    """Each file's name and what its template needs, one at a time. `report.html` comes last."""
    send = rows.sending(folder, run)
    with tempfile.TemporaryDirectory(prefix="cyclestock-report-") as scratch:
        shelves = rows.shelve(folder, run, send, Path(scratch))
        orders = rows.orders(shelves["lines"].all()).sort("order_id").collect(engine="streaming")
        warehouses = pages.warehouses(shelves, orders)
        parts = pages.divide(warehouses, shelves["items"])
        charts = costs.content(folder, run, shelves["groups"].all())

        def content(page: pages.Page) -> Content:
            tables = packing.tables(pages.listed(shelves, page))
            details = packing.encoded(item_details(folder, run, page.warehouses, page.skus))
            return {"send": send, "page": page, "blobs": {"tables": tables, "details": details}}

        if len(parts) == 1:
            yield NAME, content(parts[0]) | charts | {"site": {"file": NAME, "pages": []}}
            return
        directory = [{"file": numbered(number), **page._asdict()} for number, page in enumerate(parts, 1)]
        memory = min(run["settings"]["memory"], memory_limit())
        affordable = memory // (_PAGE_BYTES + _ITEM_BYTES * max(warehouses["items"]))
        for number, made in enumerate(_ahead(content, parts, min(pl.thread_pool_size(), affordable)), 1):
            yield numbered(number), made | {"site": {"file": numbered(number), "pages": directory}}
        index = {"tables": packing.tables({"orders": orders, "warehouses": warehouses})}
        yield NAME, charts | {"send": send, "page": None, "blobs": index, "site": {"file": NAME, "pages": directory}}


def _ahead(make: Callable[[pages.Page], Content], parts: list[pages.Page], threads: int) -> Iterator[Content]:
    """In order, and only `threads` ahead of their use. Compressing them is most of the work."""
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        making: deque[Future[Content]] = deque()
        for page in parts:
            making.append(pool.submit(make, page))
            if len(making) > threads:
                yield making.popleft().result()
        while making:
            yield making.popleft().result()
