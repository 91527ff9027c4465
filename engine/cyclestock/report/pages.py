"""The pages of a plan or a nightly run."""

import base64
import gzip
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cyclestock.report import figures, rows
from cyclestock.report.items import item_details
from cyclestock.report.rows import Shelf
from cyclestock.scheduler.pool import memory_limit
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.page import NAME, numbered

MOST_ITEMS = 25_000  # On one page.


class Page(NamedTuple):
    """A run of warehouses, or a run of the SKUs of one. Its first page has all of a warehouse's orders."""

    warehouses: tuple[str, str]
    skus: tuple[str, str] | None = None
    first: bool = True


def divide(sizes: pl.DataFrame, items: Shelf) -> list[Page]:
    pages: list[Page] = []
    room = 0
    for name, size in sizes.select("warehouse", "items").rows():
        if size > MOST_ITEMS:
            skus = items.of((name, name)).select("sku").sort("sku").collect()["sku"]
            for start in range(0, size, MOST_ITEMS):
                pages.append(Page((name, name), (skus[start], skus[min(start + MOST_ITEMS, size) - 1]), start == 0))
            room = 0
        elif room and size <= room:
            pages[-1] = Page((pages[-1].warehouses[0], name))
            room -= size
        else:
            pages.append(Page((name, name)))
            room = MOST_ITEMS - size
    return pages or [Page(("", ""))]


def listed(shelves: dict[str, Shelf], page: Page) -> dict[str, pl.DataFrame]:
    tables = {name: shelf.of(page.warehouses) for name, shelf in shelves.items()}
    if page.skus:
        own = pl.col("sku").is_between(pl.lit(page.skus[0]), pl.lit(page.skus[1]))
        tables |= {name: tables[name].filter(own) for name in (["items"] if page.first else tables)}
    if page.first:
        tables["orders"] = rows.orders(tables["lines"]).sort("order_id")
    return dict(zip(tables, pl.collect_all(tables.values()), strict=True))


def _warehouse_rows(shelves: dict[str, Shelf], sent: pl.DataFrame) -> pl.DataFrame:
    """The index's row for each warehouse."""
    moves = shelves["transfers"].all()
    ends = pl.concat([moves.select(warehouse="from_warehouse"), moves.select(warehouse="to_warehouse")])
    counts = [
        sent.lazy().group_by("warehouse").agg(pl.sum("to_review", "value"), orders=pl.len()),
        shelves["exceptions"].all().group_by("warehouse").agg(pl.sum("at_stake"), exceptions=pl.len()),
        ends.group_by("warehouse").agg(transfers=pl.len()),
    ]
    found = shelves["items"].all().group_by("warehouse").agg(items=pl.len())
    for more in counts:
        found = found.join(more, on="warehouse", how="full", coalesce=True)
    return found.sort("warehouse").fill_null(0).collect(engine="streaming")


_LIBRARIES = {"plotly": "plotly/package_data/plotly.min.js", "itables": "itables/html/dt_bundle.js"}


def encoded(blob: bytes) -> str:
    return base64.b64encode(blob).decode()


@cache
def library(package: str) -> str:
    """The script that an installed package ships. Importing the package would cost more than reading it."""
    script = distribution(package).locate_file(_LIBRARIES[package])
    return encoded(gzip.compress(script.read_bytes(), 6, mtime=0))  # type: ignore[attr-defined]


def packed(frames: Mapping[str, pl.DataFrame]) -> str:
    """JSON with a list for each column of each table."""
    parts = (f'"{name}":{frame.select(pl.all().implode()).write_ndjson()}' for name, frame in frames.items())
    return encoded(gzip.compress(f"{{{','.join(parts)}}}".encode(), 1, mtime=0))


Content = dict[str, Any]

_PAGE_BYTES = 300_000_000  # Allowed for each page that is being made.
_ITEM_BYTES = 600  # And for each item of its warehouse, all of whose orders one page holds.


def contents(folder: str, run: Manifest) -> Iterator[tuple[str, Content]]:
    """Each file's name and what its template needs, one at a time. `report.html` comes last."""
    send = rows.sending(folder, run)
    with tempfile.TemporaryDirectory(prefix="cyclestock-report-") as scratch:
        shelves = rows.shelve(folder, run, send, Path(scratch))
        orders = rows.orders(shelves["lines"].all()).sort("order_id").collect(engine="streaming")
        warehouses = _warehouse_rows(shelves, orders)
        parts = divide(warehouses, shelves["items"])
        charts = figures.content(folder, run, shelves["groups"].all())

        def content(page: Page) -> Content:
            tables = packed(listed(shelves, page))
            details = encoded(item_details(folder, run, page.warehouses, page.skus))
            return {"send": send, "page": page, "blobs": {"tables": tables, "details": details}}

        if len(parts) == 1:
            yield NAME, content(parts[0]) | charts | {"site": {"file": NAME, "pages": []}}
            return
        directory = [{"file": numbered(number), **page._asdict()} for number, page in enumerate(parts, 1)]
        memory = min(run["settings"]["memory"], memory_limit())
        affordable = memory // (_PAGE_BYTES + _ITEM_BYTES * max(warehouses["items"]))
        for number, made in enumerate(_ahead(content, parts, min(pl.thread_pool_size(), affordable)), 1):
            yield numbered(number), made | {"site": {"file": numbered(number), "pages": directory}}
        index = {"tables": packed({"orders": orders, "warehouses": warehouses})}
        yield NAME, charts | {"send": send, "page": None, "blobs": index, "site": {"file": NAME, "pages": directory}}


def _ahead(make: Callable[[Page], Content], parts: list[Page], threads: int) -> Iterator[Content]:
    """In order, and only `threads` ahead of their use. Compressing them is most of the work."""
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        making: deque[Future[Content]] = deque()
        for page in parts:
            making.append(pool.submit(make, page))
            if len(making) > threads:
                yield making.popleft().result()
        while making:
            yield making.popleft().result()
