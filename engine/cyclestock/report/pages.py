"""How a large report is divided into pages, and what each of them lists."""

from typing import NamedTuple

import polars as pl

from cyclestock.report.rows import Shelf, orders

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
        tables["orders"] = orders(tables["lines"]).sort("order_id")
    return dict(zip(tables, pl.collect_all(tables.values()), strict=True))


def warehouses(shelves: dict[str, Shelf], sent: pl.DataFrame) -> pl.DataFrame:
    """The index's row for each warehouse."""
    moves = shelves["transfers"].all()
    ends = pl.concat([moves.select(warehouse="from_warehouse"), moves.select(warehouse="to_warehouse")])
    counts = [
        sent.lazy().group_by("warehouse").agg(pl.sum("to_review", "value"), orders=pl.len()),
        shelves["exceptions"].all().group_by("warehouse").agg(pl.sum("at_stake"), exceptions=pl.len()),
        ends.group_by("warehouse").agg(transfers=pl.len()),
    ]
    rows = shelves["items"].all().group_by("warehouse").agg(items=pl.len())
    for more in counts:
        rows = rows.join(more, on="warehouse", how="full", coalesce=True)
    return rows.sort("warehouse").fill_null(0).collect(engine="streaming")
