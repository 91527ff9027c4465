"""`replaces`: which SKUs have a successor, and their rows under its name."""

from collections import Counter
from dataclasses import dataclass

import polars as pl

from cyclestock.ingest.item_index import without_codes
from cyclestock.ingest.position import KEYS, total_stock

_REPLACED = ("warehouse", pl.col("replaces").alias("sku"))


@dataclass(frozen=True)
class Replacements:
    """A row for each replaced SKU of a warehouse: its last `successor`, and the `steps` of the chain between them."""

    chains: pl.DataFrame

    def renamed(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = without_codes(rows)
        return self._with_successors(rows).with_columns(sku="successor").select(rows.columns)

    def stock(self, rows: pl.DataFrame, backorder: bool) -> pl.DataFrame:
        """Stock below zero is passed on only as a backlog. Otherwise it is a booking error, and counts as none."""
        if not backorder:
            short = rows.filter(pl.col("on_hand").sort().sum().over(KEYS) < 0).join(self.chains, on=KEYS, how="semi")
            rows = rows.join(short, on=KEYS, how="anti", maintain_order="left")
        return self.renamed(rows)

    def remaining(self, items: pl.DataFrame, backorder: bool, empty_is_zero: bool) -> pl.DataFrame:
        """The items that are not replaced, each with the on_hand of those that it replaces added to its own."""
        left = self.replaced(items).select(*KEYS, "on_hand").filter(pl.col("on_hand") != 0)
        inherited = total_stock(self.stock(left, backorder)).rename({"on_hand": "inherited"})
        items = items.join(self.chains, on=KEYS, how="anti", maintain_order="left")
        items = items.join(inherited, on=KEYS, how="left", maintain_order="left")
        own = pl.col("on_hand").fill_null(0) if empty_is_zero else pl.col("on_hand")
        return items.with_columns(on_hand=pl.coalesce(own + pl.col("inherited"), "on_hand")).drop("inherited")

    def replaced(self, items: pl.DataFrame) -> pl.DataFrame:
        return items.join(self.chains, on=KEYS, how="semi", maintain_order="left")

    def faults(self, faults: pl.DataFrame) -> pl.DataFrame:
        """A bad row of a replaced SKU leaves its successor in doubt. One without a warehouse does so in all of them."""
        everywhere = faults.filter(warehouse="").drop("warehouse").join(self.chains, on="sku").select(faults.columns)
        return self.renamed(pl.concat([faults, everywhere]))

    def pooled(self, keys: pl.DataFrame, row: str) -> tuple[pl.DataFrame, dict[int, list[int]]]:
        """The keys of a table's series with one for each chain, and the rows that its row stands for, newest first."""
        keys = without_codes(keys)
        members = self._with_successors(keys).with_columns(sku="successor").sort("steps", maintain_order=True)
        first = pl.struct(KEYS).is_first_distinct()
        several = members.filter(pl.struct(KEYS).is_duplicated()).group_by(KEYS).agg(row)[row].to_list()
        return members.filter(first).select(keys.columns), {rows[0]: rows for rows in several}

    def _with_successors(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.join(self.chains, on=KEYS, how="left", maintain_order="left")
        return rows.with_columns(pl.col("successor").fill_null(pl.col("sku")), pl.col("steps").fill_null(0))


def find_replacements(items: pl.DataFrame, warnings: Counter[str]) -> Replacements | None:
    """Where the successor is in doubt, `replaces` is ignored: no stock or history is then counted twice."""
    if not items["replaces"].count():
        return None
    links = items.select(*KEYS, "replaces").drop_nulls()
    links = _without(links, _loops(links), "leads in a circle", "Empty it for the oldest.", warnings)
    rivals = links.filter(pl.struct("warehouse", "replaces").is_duplicated())
    links = _without(links, rivals, "is also another item's", "Keep it for one successor.", warnings)
    if links.is_empty():
        return None
    chains = [links.join(links.select(_REPLACED), on=KEYS, how="anti").select(*_REPLACED, successor="sku", steps=1)]
    while chains[-1].height:
        chains.append(chains[-1].join(links, on=KEYS).select(*_REPLACED, "successor", pl.col("steps") + 1))
    return Replacements(pl.concat(chains))


def with_successors(keys: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """A successor whose row names no warehouse belongs wherever a SKU that it replaces occurs."""
    links = shared.select(sku="replaces", successor="sku").drop_nulls()
    found = keys
    while links.height and found.height:
        found = found.join(links, on="sku").select("warehouse", sku="successor").unique()
        found = found.join(keys, on=KEYS, how="anti")
        keys = pl.concat([keys, found])
    return keys


def _loops(links: pl.DataFrame) -> pl.DataFrame:
    """What is left once the newest of each chain has been taken away again and again."""
    while (older := links.join(links.select(_REPLACED), on=KEYS, how="semi")).height < links.height:
        links = older
    return links


def _without(links: pl.DataFrame, bad: pl.DataFrame, why: str, remedy: str, warnings: Counter[str]) -> pl.DataFrame:
    examples = bad.sort("sku").group_by("warehouse", maintain_order=True).agg(pl.first("sku", "replaces"), pl.len())
    for _, sku, replaced, count in examples.sort("warehouse").iter_rows():
        warning = f"{{}} items have a replaces that {why}, so it is ignored: '{sku}' replaces '{replaced}'. {remedy}"
        warnings[warning] += count
    return links.join(bad, on=KEYS, how="anti")
