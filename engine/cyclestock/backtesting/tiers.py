"""One policy, run through a network: orders go up from the stores, and what the centres have comes down."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.backtesting.ledger import Ledger
from cyclestock.backtesting.own_sales import Night, OwnSales
from cyclestock.backtesting.policies import POOLING, Dial, Nightly, make_policy
from cyclestock.backtesting.replay import Shelves
from cyclestock.backtesting.rivals.estimates import MovingMean
from cyclestock.backtesting.scenario import OPENING_DAYS, Scenario
from cyclestock.ingest.warehouses import refuse_uncarried
from cyclestock.model.inputs import NO_ORDERS, Orders
from cyclestock.network.positions import smallest_lines
from cyclestock.night.limits import shared
from cyclestock.night.ranking import CLAIM
from cyclestock.numerics.distribution import shapes
from cyclestock.rules.discontinued import still_allowed
from cyclestock.rules.store_orders import FIGURES, with_store_orders
from cyclestock.scheduler.disk import release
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


class Node:
    """A site under one policy."""

    def __init__(self, site: Site, name: str, dials: Sequence[Dial], below: Sequence["Node"]) -> None:
        own, through = (replace(scenario, replicas=len(dials)) for scenario in (site.scenario, site.through))
        links = (link.of_replicas(len(dials), len(own.launch)) for link in site.links)
        self._takers = [(below[link.taker], link.sources) for link in links]
        self.shelves, self._through = Shelves(own), through
        self._pooling, self._seen = name in POOLING, None
        if self._takers:
            dials = [dial.of_centre() for dial in dials]
            record = through.opening_record()
            self.shelves.stock = through.opening_stock(record)
            self._seen = None if self._pooling else record  # Its sales and shipments.
        self._policy = make_policy(name, dials, own if self._pooling else through)
        self._moving = MovingMean(through.repeated(through.launch))
        self._supplied = own.repeated(own.catalog["ships_from"].is_not_null().to_numpy())
        worth = own.catalog.select(pl.coalesce("lost_sale_cost", "unit_margin", "unit_cost", 1.0).abs())
        self._worth = own.repeated(worth.to_series().to_numpy())
        self._wanted: Array = np.zeros(len(self._worth))  # Of a centre, tonight.
        self._shipped: Array = np.zeros(len(self._worth))
        self._asked, self._given = NO_ORDERS, np.zeros(0)

    def decide(self, period: int) -> None:
        """Once all that it supplies have."""
        night, policy = self.shelves.open(period), self._policy
        if self._seen is not None:
            night = night._replace(record=self._seen._replace(edges=night.record.edges))
        if isinstance(policy, Nightly):
            situation = policy.situation(night)
            if self._takers and self._pooling:
                situation = replace(
                    situation, inputs=with_store_orders(situation.inputs, *self._needs(situation.inputs.days))
                )
            lines = policy.answer(situation, night, whole_plan=bool(self._supplied.any()))
        else:
            lines = still_allowed(self.shelves.scenario.inputs, policy.orders(night), night.day)
        self._asked = lines
        self._given = self._asked.quantity * ~self._supplied[self._asked.item]  # The rest is for its centres to give.
        if self._supplied.any():
            self._claims = self._claims_of(night)

    def _needs(self, days: int) -> tuple[Array, Array, Array]:
        """Whether stores take each item, their FIGURES, and their planned orders by day."""
        count = len(self._worth)
        taken, figures = np.zeros(count, bool), np.zeros((count, len(FIGURES)))
        units = self._through.workspace.zeros(count, days)
        for taker, sources in self._takers:
            assert isinstance(taker._policy, Nightly)
            lines, items = taker._policy.planned, np.flatnonzero(sources >= 0)
            taken[sources[items]] = True
            np.add.at(figures, sources[items], taker._policy.figures[items])
            own = sources[lines.item] >= 0
            np.add.at(units.reshape(-1), sources[lines.item[own]] * days + lines.day[own], lines.quantity[own])
        return taken, figures, units

    def _claims_of(self, night: Night) -> Array:
        """[line] Its position, against demand until the delivery after it by the policy's own forecast."""
        inputs, item = self.shelves.scenario.inputs, self._asked.item
        claims = np.zeros(len(item), CLAIM)
        if isinstance(self._policy, Nightly):
            for name in ("stock", "centre", "scale", "rate"):
                claims[name] = self._policy.claims[name]
        else:
            rate, daily_variance = self._moving.update(night.record).of(item)
            days, shape = self._asked.day + night.next_day - 2 * night.day, np.empty((2, len(item)))
            shapes(rate * days, daily_variance * days, *shape)
            claims["centre"], claims["scale"] = shape
            claims["stock"], claims["rate"] = night.positions()[item], rate
        claims["pack"], claims["least"] = inputs.items["pack_size"][item], smallest_lines(inputs, self._asked)
        claims["size"], claims["worth"] = 1, self._worth[item]
        return claims

    def settle(self, period: int) -> None:
        """Once all that supply it have: send what they gave, take in the day's deliveries, and ship."""
        shelves, sent = self.shelves, self._given > 0
        begin, end = map(int, shelves.scenario.edges[period : period + 2])
        shelves.place(Orders(self._asked.item[sent], self._asked.day[sent], self._given[sent]), begin)
        item, due, units = shelves.pending
        shelves.ledger.hold(item, units * self._supplied[item] * (due.clip(begin, end) - begin))
        if self._takers:
            self._ship()

    def _ship(self) -> None:
        stock, takers = self.shelves.stock, [taker for taker, _ in self._takers]
        sources = [own[taker._asked.item] for taker, own in self._takers]
        lines = [np.flatnonzero(own >= 0) for own in sources]
        pools = np.concatenate([own[own >= 0] for own in sources])
        claims = np.concatenate([taker._claims[own] for taker, own in zip(takers, lines, strict=True)])
        asked = np.concatenate([taker._asked.quantity[own] for taker, own in zip(takers, lines, strict=True)])
        given = shared(claims, pools, stock, [asked])
        stock[:] = (stock - np.bincount(pools, given, len(stock))).clip(0)
        parts = np.split(given, np.cumsum([len(own) for own in lines])[:-1])
        for taker, own, part in zip(takers, lines, parts, strict=True):
            taker._given[own] = part
        self._wanted, self._shipped = (np.bincount(pools, units, len(stock)) for units in (asked, given))

    def trade(self, period: int) -> None:
        self.shelves.trade(period)
        if self._seen is not None:
            self._record_shipments(self._seen, period)

    def _record_shipments(self, seen: OwnSales, period: int) -> None:
        """Shipments say little while opening stock lasts or an item is new, so then it sees its stores' sales."""
        through, shelves = self._through, self.shelves
        early = through.repeated(through.edges[period] < through.edges[through.launch].clip(0) + OPENING_DAYS)
        unstocked = self._shipped == 0  # Without this, an item that has faded would never be bought again.
        unstocked[shelves.pending.item] = False
        sold = shelves.record.sold[period] + np.where(unstocked, self._wanted, self._shipped)
        seen.sold[period] = np.where(early, through.repeated(through.asked[period]), sold)
        seen.out[period] = (self._shipped < self._wanted) & ~unstocked & ~early
        release(seen.sold, seen.out)


def replay_network(
    sites: Sequence[Site], name: str, dials: Sequence[Dial], night_done: Callable[[], object]
) -> list[Ledger]:
    nodes: list[Node] = []
    for site in sites:
        nodes.append(Node(site, name, dials, nodes))
    for period in range(sites[0].scenario.first, len(sites[0].scenario.edges) - 1):
        for node in nodes:
            node.decide(period)
        for node in reversed(nodes):
            node.settle(period)
        for node in nodes:
            node.trade(period)
        night_done()
    return [node.shelves.ledger for node in nodes]
