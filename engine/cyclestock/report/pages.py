"""The pages of a plan or a nightly run: one for all of a small run, and else an index and each warehouse's own."""

import json
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cyclestock.report import figures, rows
from cyclestock.report.items import Details
from cyclestock.report.packing import as_json, by_page, packed_arrays, packed_tables
from cyclestock.report.shelves import Shelf, Span
from cyclestock.report.stored_items import StoredItems
from cyclestock.scheduler.pool import memory_limit
from cyclestock_io import upgrade
from cyclestock_io.arrays import Array
from cyclestock_io.publish.manifest import Manifest
from cyclestock_io.publish.page import NAME, numbered
from cyclestock_io.publish.stored import naming_damage, query_table

MOST_ITEMS = 25_000  # On one page.
_RUN_ITEMS = 25_000  # Read together at least, if they are in several warehouses.
_RUN_BYTES = 200_000_000  # Allowed for each run that is being made,
_ITEM_BYTES = 1_500  # and for each of its items.
_SHELVED = ("items", "orders", "groups")

Content = dict[str, Any]
Publisher = Callable[[Content], None]


class Page(NamedTuple):
    """A warehouse, or a run of its SKUs. Its first page has all its orders."""

    file: str
    warehouse: str | None = None  # None on the one page of a small run.
    skus: tuple[str, str] | None = None
    first: bool = True


def write_pages(folder: str, run: Manifest, publish: Publisher) -> None:
    """`report.html` comes last."""
    with tempfile.TemporaryDirectory(prefix="cyclestock-report-") as scratch, naming_damage(folder, run, *_SHELVED):
        _Site(folder, run, {table: Shelf(folder, run, table, Path(scratch)) for table in _SHELVED}).write(publish)


class _Site:
    def __init__(self, folder: str, run: Manifest, shelves: dict[str, Shelf]) -> None:
        self.folder, self.run, self.shelves = folder, run, shelves
        self.send = rows.sending(run, shelves["orders"])
        lines = rows.lines(folder, run, self.send, shelves)
        lists = {
            "lines": lines,
            "orders": rows.orders(lines),
            "review": lines.drop_nulls("review"),
            "exceptions": rows.exceptions(folder, run, self.send.today),
            "transfers": query_table(folder, run, "transfers", lambda own: own),
            "overrides": query_table(folder, run, "overrides", lambda own: own.with_columns(rows.NAMED)),
        }
        self.lists = {name: _by_warehouse(own) for name, own in lists.items()}
        sizes = (
            shelves["items"].all().select(pl.col("warehouse").fill_null("")).group_by("warehouse").agg(items=pl.len())
        )
        self.sizes = sizes.sort("warehouse").collect(engine="streaming")
        counts = -(-self.sizes["items"].to_numpy().astype(np.int64) // MOST_ITEMS)
        self.first_pages = dict(zip(self.sizes["warehouse"], (np.cumsum(counts) - counts + 1).tolist(), strict=True))
        self.page_count = int(counts.sum())

    def write(self, publish: Publisher) -> None:
        if self.sizes["items"].sum() <= MOST_ITEMS:
            (content,) = self._pages_of(None)
            return publish(content | self._charts())

        def write_run(warehouses: list[str]) -> list[Page]:
            pages = []
            for content in self._pages_of(warehouses):
                publish(content)
                pages.append(content["page"])
            return pages

        memory = min(self.run["settings"]["memory"], memory_limit())
        affordable = memory // (_RUN_BYTES + _ITEM_BYTES * max(self.sizes["items"]))
        pool = ThreadPoolExecutor(max(min(pl.thread_pool_size(), affordable), 1))
        try:
            runs = pool.map(write_run, list(self._runs()))
            index = self._index()
            pages = [page for own in runs for page in own]
        finally:
            pool.shutdown(cancel_futures=True)
        return publish(index | self._content(None, pages))

    def _runs(self) -> Iterator[list[str]]:
        """Runs of warehouses, which end with a file of `items` where they can. So few files are read twice."""
        ends = {last for _, last in self.shelves["items"].spans.values()}
        run, size = list[str](), 0
        for name, count in self.sizes.rows():
            run, size = [*run, name], size + count
            if size >= _RUN_ITEMS * (1 if name in ends else 2):
                yield run
                run, size = [], 0
        yield from [run] if run else []

    def _charts(self) -> Content:
        return figures.content(self.folder, self.run, self.shelves["groups"].all())

    def _index(self) -> Content:
        """Its lines are apart, since it opens without them."""
        tables = {name: as_json(own) for name, own in self.lists.items()}
        tables["warehouses"] = as_json(rows.warehouses(self.sizes, self.lists))
        lines = packed_tables({"lines": tables.pop("lines")})
        return self._charts() | {"blobs": {"tables": packed_tables(tables), "lines": lines}}

    def _content(self, page: Page | None, pages: list[Page]) -> Content:
        """`pages` are those that it may name."""
        editable = self.send.table == "purchase_orders" and upgrade.can_be_edited(self.run)
        site: Content = {"file": page.file if page else NAME, "pages": [own._asdict() for own in pages]}
        site |= {"warehouse": page and page.warehouse, "editable": editable}
        return {"send": self.send, "page": page, "site": site, "page_count": self.page_count if pages else 1}

    def _pages_of(self, warehouses: list[str] | None) -> Iterator[Content]:
        """Of a run of warehouses, or the one page of all."""
        names = warehouses or self.sizes["warehouse"].to_list() or [""]
        span: Span = (names[0], names[-1])
        items = rows.items(self.run, self.shelves["items"].of(span)).collect()
        stored = StoredItems(
            self.folder, self.run, span, items, self.shelves["orders"].of(span), self.lists["transfers"]
        )
        details = Details(stored)
        if "supplier_sku" not in items.columns and (codes := stored.outlook.supplier_skus()).count():
            items = items.with_columns(codes)
        pages, numbers = self._divided(items) if warehouses else ({0: Page(NAME)}, np.zeros(items.height, np.int64))
        places = pl.DataFrame({"page": numbers}).with_columns(item=pl.int_range(pl.len()).over("page"))
        firsts = {page.warehouse: number for number, page in pages.items() if page.first}

        def paged(own: pl.DataFrame) -> dict[int, bytes]:
            """An `item` becomes its place on its page. Other rows go to the first page of their warehouse."""
            if "item" in own.columns:
                return by_page(own.drop("item").hstack(places[own["item"]]), pages)
            return by_page(_on_pages(own, firsts, items, numbers), pages)

        lists = {name: _of_span(own, span) if warehouses else own for name, own in self.lists.items()}
        lists |= {"groups": rows.groups(self.shelves["groups"].of(span)).collect()}
        tables = {name: paged(own) for name, own in lists.items()} | {
            "items": by_page(items.with_columns(page=numbers), pages)
        }
        particulars = {name: paged(own) for name, own in details.tables().items()}
        order = np.argsort(numbers, kind="stable")
        for number, page in pages.items():
            own = order[slice(*np.searchsorted(numbers, [number, number + 1], sorter=order))]
            head = {"head": json.dumps(details.head(own)).encode()}
            blobs = {
                "tables": packed_tables({name: parts[number] for name, parts in tables.items()}),
                "details": packed_tables(head | {name: parts[number] for name, parts in particulars.items()}),
                "arrays": packed_arrays(details.arrays(own)),
            }
            siblings = [other for other in pages.values() if warehouses and other.warehouse == page.warehouse]
            yield self._content(page, siblings) | {"blobs": blobs}

    def _divided(self, items: pl.DataFrame) -> tuple[dict[int, Page], Array]:
        """The pages by their numbers, and each item's."""
        first = pl.col("warehouse").replace_strict(self.first_pages, return_dtype=pl.Int64)
        if not any(self.sizes["items"] > MOST_ITEMS):
            numbered_items = items.select("warehouse", "sku", page=first)
        else:
            further = (pl.col("sku").rank("ordinal").over("warehouse") - 1) // MOST_ITEMS
            numbered_items = items.select("warehouse", "sku", page=first + further)
        ends = numbered_items.group_by("page", "warehouse").agg(low=pl.min("sku"), high=pl.max("sku"))
        ends = ends.with_columns(several=pl.col("warehouse").is_duplicated()).sort("page")
        pages = {
            number: Page(numbered(number), name, (low, high) if several else None, number == self.first_pages[name])
            for number, name, low, high, several in ends.rows()
        }
        return pages, numbered_items["page"].to_numpy()


def _by_warehouse(own: pl.DataFrame) -> pl.DataFrame:
    return own.sort("warehouse", maintain_order=True) if "warehouse" in own.columns else own


def _of_span(own: pl.DataFrame, span: Span) -> pl.DataFrame:
    """Of a list that is `_by_warehouse`. Transfers have two, and stay whole."""
    if "warehouse" not in own.columns:
        return own
    return own[own["warehouse"].search_sorted(span[0], "left") : own["warehouse"].search_sorted(span[1], "right")]


def _on_pages(own: pl.DataFrame, firsts: dict[str | None, int], items: pl.DataFrame, numbers: Array) -> pl.DataFrame:
    """With the `page` of each row that has one. A transfer is at both its ends, and an item's row also on its page."""
    if None in firsts:
        return own.with_columns(page=firsts[None])
    found = []
    for key in (name for name in own.columns if name.endswith("warehouse")):
        here = own.filter(pl.col(key).is_in(list(firsts)))
        found.append(here.with_columns(page=pl.col(key).replace_strict(firsts, return_dtype=pl.Int64)))
        if "sku" in own.columns and numbers.max() - numbers.min() >= len(firsts):
            later = items.select(pl.col("warehouse").alias(key), "sku", page=numbers)
            found.append(here.join(later.filter(~pl.col("page").is_in(list(firsts.values()))), on=[key, "sku"]))
    return pl.concat(found)
