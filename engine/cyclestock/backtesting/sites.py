"""A network's scenarios, from the stores upwards, and who supplies whom."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.backtesting.scenario import Scenario
from cyclestock.ingest.network import refuse_uncarried
from cyclestock_io.arrays import Array


class Link(NamedTuple):
    """The items of one site that a centre supplies."""

    taker: int  # The site.
    sources: Array  # [its item] The centre's item, or -1.

    def of_replicas(self, replicas: int, centres_items: int) -> "Link":
        sources = self.sources + centres_items * np.arange(replicas)[:, None]
        return self._replace(sources=np.where(self.sources < 0, -1, sources).ravel())


class Site(NamedTuple):
    """A centre, or a run of stores."""

    scenario: Scenario  # With outside demand only.
    through: Scenario  # With the demand of all that it supplies as well.
    links: list[Link]


def sites_of(tiers: Sequence[Sequence[Scenario]], left_out: pl.DataFrame) -> list[Site]:
    """The first tier has the stores. The warm-ups of the tiers add up, as opening stock passes down them."""
    edges = tiers[0][0].edges
    warm_up = min(sum(max(own.warm_up for own in tier) for tier in tiers if tier), int(edges[-1]) // 2)
    scored = min(int(np.searchsorted(edges, warm_up)), len(edges) - 2)
    sites = [Site(own, own, []) for own in (replace(store, scored=scored) for store in tiers[0])]
    for centre in (centre for tier in tiers[1:] for centre in tier):
        sites.append(_centre(replace(centre, scored=scored), sites, left_out))
    return sites


def _centre(centre: Scenario, below: Sequence[Site], left_out: pl.DataFrame) -> Site:
    name, skus = centre.catalog["warehouse"][0], centre.catalog.select("sku", source=pl.int_range(pl.len()))
    asked, launch, links = centre.workspace.empty(*centre.asked.shape), centre.launch.copy(), []
    asked[:] = centre.asked
    for number, site in enumerate(below):
        taker = site.through
        supplied = (taker.catalog["ships_from"] == name).fill_null(False).to_numpy()
        if not supplied.any():
            continue
        sold = taker.catalog.filter(supplied & (taker.launch < len(asked)))
        refuse_unsupplied(sold, centre.catalog, left_out)
        sources = taker.catalog[["sku"]].join(skus, on="sku", how="left", maintain_order="left")["source"]
        links.append(link := Link(number, np.where(supplied, sources.fill_null(-1).to_numpy(), -1)))
        items = np.flatnonzero(link.sources >= 0)
        np.minimum.at(launch, link.sources[items], taker.launch[items])
        for period, units in enumerate(taker.asked):
            asked[period] += np.bincount(link.sources[items], units[items], len(launch))
    return Site(centre, replace(centre, asked=asked, launch=launch, sees_stores=True), links)


def refuse_unsupplied(items: pl.DataFrame, carried: pl.DataFrame, left_out: pl.DataFrame) -> None:
    """Of items that come from one centre."""
    rows = items.select("sku", "file", "row", store="warehouse", warehouse="ships_from")
    own = left_out.filter(pl.col("warehouse").is_in([*rows["warehouse"][:1], ""]))
    refuse_uncarried(rows.unique("sku", keep="first"), carried, own)
