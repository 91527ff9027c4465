"""`components`: which SKUs are kits, and what their demand takes of the items that are bought."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np
import polars as pl

from cyclestock.ingest.listing import Listing
from cyclestock.ingest.position import KEYS
from cyclestock.ingest.spelling import near_match
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Recipes:
    listing: Listing

    @cached_property
    def links(self) -> pl.DataFrame:
        """The rows of `components`, each with its kit's `depth`. A kit is deeper than all that it goes into."""
        links = self.listing.shared.filter(pl.col("quantity") > 0).sort("sku", "component", "quantity")
        if (twice := links.sort("row").filter(~pl.struct("sku", "component").is_first_distinct())).height:
            self.listing.refuse(
                twice, "component", "is listed twice for this kit. Give one row with the total, for all warehouses."
            )
        sorter, depths = TopologicalSorter(dict(links.group_by("component").agg("sku").rows())), dict[str, int]()
        try:
            sorter.prepare()
        except CycleError as error:
            loop = error.args[1]
            remedy = f"leads in a circle: {' > '.join(loop)}. No kit can be a part of itself, so remove one row."
            self.listing.refuse(links.filter(sku=loop[0], component=loop[1]), "component", remedy)
        while ready := sorter.get_ready():
            depths |= dict.fromkeys(ready, len(depths))
            sorter.done(*ready)
        return links.with_columns(depth=pl.col("sku").replace_strict(depths, return_dtype=pl.Int64))

    def within(self, keys: pl.DataFrame) -> pl.DataFrame:
        """The links of the kits among these keys, and of the kits within those, with each one's warehouse."""
        found = [self.links.clear().with_columns(warehouse=pl.lit(""))]
        seen = keys = keys.select(KEYS).filter(pl.col("sku").is_in(self.links["sku"].implode())).unique()
        while keys.height:
            found.append(self.links.join(keys, on="sku"))
            keys = found[-1].select("warehouse", sku="component").unique().join(seen, on=KEYS, how="anti")
            seen = pl.concat([seen, keys])
        return pl.concat(found).sort("depth", *KEYS, "component", "quantity")

    def is_kit(self) -> pl.Expr:
        return pl.col("sku").is_in(self.links["sku"].implode())

    def doubt_spelling(self, sold: pl.Series) -> Counter[str]:
        """A kit may be no longer sold, but not under a misspelling of what is."""
        named, sold = self.links["sku"].unique(), sold.unique()
        hint = near_match(named.filter(~named.is_in(sold.implode())), sold.filter(~sold.is_in(named.implode())))
        return Counter([f"{self.listing.source.name} names a kit that no other table has.{hint}"] if hint else [])

    def refuse_unknown(self, links: pl.DataFrame, items: pl.DataFrame) -> None:
        """`items` has the kits too."""
        unknown = links.join(items.select("warehouse", component="sku"), on=["warehouse", "component"], how="anti")
        if unknown.height:
            where = f" for warehouse {unknown['warehouse'][0]}" if unknown["warehouse"][0] else ""
            hint = near_match(unknown["component"], items["sku"])
            self.listing.refuse(
                unknown, "component", f"is not in items{where}.{hint} Add it there, or correct the code."
            )


@dataclass(frozen=True)
class Kits:
    """Of a batch."""

    items: pl.DataFrame  # Rows like the catalog's.
    links: pl.DataFrame  # As `Recipes.within` gives them.

    def of(self, warehouses: pl.Series) -> "Kits":
        own = pl.col("warehouse").is_in(warehouses.implode())
        return Kits(self.items.filter(own), self.links.filter(own))

    @cached_property
    def parts(self) -> pl.DataFrame:
        """The keys of the components that are no kits."""
        parts = self.links.select("warehouse", sku="component").unique().join(self.items, on=KEYS, how="anti")
        return parts.sort(KEYS)

    def taken(self, demand: Array, assembled: Array | float = 0.0, power: int = 1) -> Array:
        """[part, period] What this demand takes, once the `assembled` kits have been used.

        demand: [kit, period]. assembled: [kit]. With a `power` of 2, it is variances that add up.
        """
        nodes = pl.concat([self.items.select(KEYS), self.parts]).with_row_index("node")
        links = self.links.join(nodes, on=KEYS, maintain_order="left")
        links = links.join(
            nodes.select("warehouse", component="sku", part="node"),
            on=["warehouse", "component"],
            maintain_order="left",
        )
        flows = np.vstack([demand, np.zeros((self.parts.height, demand.shape[1]))])
        stock = np.broadcast_to(assembled, self.items.height)
        for level in links.partition_by("depth", maintain_order=True):
            kits, places = np.unique(level["node"].to_numpy(), return_inverse=True)
            wanted = flows[kits]
            if (held := stock[kits] > 0).any():
                beyond = (wanted[held].cumsum(axis=1) - stock[kits][held, None]).clip(0)
                wanted[held] = np.diff(beyond, prepend=0)
            np.add.at(flows, level["part"].to_numpy(), wanted[places] * level["quantity"].to_numpy()[:, None] ** power)
        return flows[self.items.height :]
