"""What stores will order of their centres, added up so that the order of adding changes no bit."""

from collections import Counter
from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.methods.solution import Solution
from cyclestock.model.chunk import Chunk
from cyclestock.model.inputs import Orders, places_in
from cyclestock.night.decide import Tonight
from cyclestock.night.forecast import WarehouseForecast
from cyclestock.night.shelf import moments
from cyclestock.planning.plan import lines_of
from cyclestock.rules.calendars import order_days
from cyclestock.rules.store_orders import FIGURES, is_centre
from cyclestock.scheduler.disk import release
from cyclestock.scheduler.workspace import Workspace
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

_GRID = 2.0**-24  # Multiples of this add up exactly, to half a billion units.
_RATE_DAYS = 28  # Whose demand is a store's steady rate.
_ALIKE = 1.6  # Shipments are lumpy, so their forecast may be this many times the stores', or that much less.
_SHORT, _LONG = 7.0, 2.0 * _RATE_DAYS  # The days over which its variance is matched.


class StoreNeeds(NamedTuple):
    """Of some items that one centre supplies."""

    centre: str
    items: pl.DataFrame  # sku, and for a fault: warehouse, file, row.
    figures: Array  # [item, figure]
    lines: Orders  # By order day.


def _own_moments(forecast: WarehouseForecast, *days: float) -> tuple[Array, Array]:
    """[day, item] The daily mean and variance over so many days, or as many as the horizon has."""
    spans = np.minimum(days, forecast.inputs.days).astype(np.float64)
    means, variances = np.empty((2, len(forecast.inputs.items), len(spans)))
    moments(forecast.own_curves, spans, means, variances)
    return (means / spans).T, (variances / spans).T


def figures_of(tonight: Tonight) -> Array:
    """[item, figure] What a centre must know of these items' demand: see FIGURES. A centre passes on its stores'."""
    inputs = tonight.inputs
    (_, rate, both), (short, _, long) = _own_moments(tonight.forecast, _SHORT, _RATE_DAYS, _LONG)
    drift = ((long - short) / (_LONG - _SHORT)).clip(0)
    noise, stake = (short - drift * _SHORT).clip(0), rate * tonight.services["price"]
    figures = np.column_stack([rate, noise, drift, np.sqrt(drift), 2 * both - rate, stake])
    if is_centre(inputs):
        figures += np.column_stack([inputs.terms[name] for name in FIGURES])
    return figures * inputs.bought[:, None]


def doubled_history(centre: str, forecast: WarehouseForecast) -> Counter[str]:
    """A warning if a centre's own sales are much like its stores' together, for most of what they sell."""
    if not is_centre(forecast.inputs):
        return Counter()
    stores = forecast.inputs.terms["store_rate"]
    own = _own_moments(forecast, _RATE_DAYS)[0][0]
    alike = (stores > 0) & (own > stores / _ALIKE) & (own < stores * _ALIKE)
    warning = (
        f"The history of {centre} tracks its stores' total for {{}} items. If it holds the shipments to them, "
        "their demand counts twice: keep only its outside sales."
    )
    return Counter({warning: int(alike.sum())} if stores[alike].sum() > stores.sum() / 2 else {})


def planned_orders(solution: Solution) -> Orders:
    """All the plan's lines, each on its order day."""
    problem, (lines, counts) = solution.problem, lines_of(solution.problem, solution.plan)
    items = np.arange(len(counts)).repeat(counts)
    return Orders(items, order_days(problem.inputs, items, lines.delivered - problem.inputs.start), lines.quantity)


def needs_of(chunk: Chunk, solution: Solution, figures: Array | None = None) -> list[StoreNeeds]:
    """For each centre. `figures` has a row for each place in the situation. Known demand has none."""
    sources = chunk.items["ships_from"]
    if not sources.count():
        return []
    lines, items, needs = planned_orders(solution), chunk.items["sku", "warehouse", "file", "row"], []
    lines = lines._replace(quantity=_on_grid(lines.quantity))
    figures = (
        np.zeros((len(sources), len(FIGURES))) if figures is None else _on_grid(figures[solution.problem.inputs.places])
    )
    edges = np.append(0, np.cumsum(np.bincount(lines.item, minlength=len(sources))))
    for centre in sources.drop_nulls().unique().sort():
        own = np.flatnonzero(sources.eq_missing(centre).to_numpy())
        rows, owners = places_in(edges[own], edges[own + 1]), np.repeat(np.arange(len(own)), np.diff(edges)[own])
        needs.append(
            StoreNeeds(centre, items[own], figures[own], Orders(owners, lines.day[rows], lines.quantity[rows]))
        )
    return needs


def _on_grid(values: Array) -> Array:
    """Rounded down, so that no centre buys a pack for noise."""
    return np.floor(values / _GRID + 1e-3) * _GRID


class CentreNeeds:
    """One centre's, as they come in."""

    def __init__(self, name: str, days: int, workspace: Workspace) -> None:
        self._name, self._days, self._workspace = name, days, workspace
        self._rows = Vocabulary()
        self._firsts: list[pl.DataFrame] = []  # The items that were the first to order each SKU.
        self._ordered = np.zeros(0, bool)
        self._figures, self._units = np.zeros((0, len(FIGURES))), np.zeros((0, days))

    def add(self, needs: StoreNeeds) -> None:
        known = self._rows
        rows = known.codes(needs.items["sku"].rechunk().to_arrow()).astype(np.int64)
        if len(known) > len(self._units):
            self._grow(2 * len(known))
        for total, own in zip(self._figures.T, needs.figures.T, strict=True):
            np.add.at(total, rows, own)
        np.add.at(self._units.reshape(-1), rows[needs.lines.item] * self._days + needs.lines.day, needs.lines.quantity)
        release(self._units)
        first = (np.bincount(needs.lines.item, minlength=len(rows)) > 0) & ~self._ordered[rows]
        if first.any():
            self._firsts.append(needs.items.filter(first))
            self._ordered[rows[first]] = True

    def _grow(self, count: int) -> None:
        units, more = self._workspace.zeros(count, self._days), count - len(self._units)
        units[: len(self._units)] = self._units
        self._units = units
        self._figures, self._ordered = np.pad(self._figures, ((0, more), (0, 0))), np.pad(self._ordered, (0, more))

    def table(self) -> pl.DataFrame:
        """A row for each SKU: FIGURES, its `units` by day, and a `store` that orders it, with its `file` and `row`."""
        count = len(self._rows)
        rows = self._rows.names(np.arange(count)).to_frame("sku").with_columns(warehouse=pl.lit(self._name))
        firsts = pl.DataFrame(schema={"sku": pl.String, "store": pl.String, "file": pl.String, "row": pl.Int64})
        if self._firsts:
            firsts = pl.concat(self._firsts).select("sku", "file", "row", store="warehouse")
        rows = rows.join(firsts.unique("sku", keep="first"), on="sku", how="left", maintain_order="left")
        figures = [pl.Series(name, self._figures[:count, k]) for k, name in enumerate(FIGURES)]
        return rows.hstack([*figures, pl.Series("units", self._units[:count])])


def tiers_of(
    wanted: Mapping[str, set[str]], items_of: Callable[[str, set[str]], pl.DataFrame], file: str
) -> list[list[str]]:
    """`wanted` has the SKUs that stores get from each centre, and `items_of` a centre's items if it must supply these.

    A row of `items` without a warehouse holds wherever its SKU is wanted, so one centre's wants can add to another's.
    """
    wanted = {centre: set(skus) for centre, skus in wanted.items()}
    supplied: dict[str, dict[str, str]] = {centre: {} for centre in wanted}  # Each one's takers, with an SKU.
    waiting = set(wanted)
    while waiting:
        waiting.remove(taker := min(waiting))
        items = items_of(taker, wanted[taker]).drop_nulls("ships_from")
        for source, skus in items.group_by("ships_from").agg("sku").rows():
            supplied[source][taker] = min(skus)
            if not wanted[source].issuperset(skus):
                wanted[source].update(skus)
                waiting.add(source)
    sorter, tiers = TopologicalSorter(supplied), []
    try:
        sorter.prepare()
    except CycleError as error:
        raise _loop(error.args[1], supplied, file) from None
    while tier := sorter.get_ready():
        tiers.append(sorted(tier))
        sorter.done(*tier)
    return tiers


def _loop(names: list[str], supplied: Mapping[str, Mapping[str, str]], file: str) -> InputError:
    links = [f"{taker} gets '{supplied[source][taker]}' from {source}" for taker, source in pairwise(names)]
    return InputError(
        f"{file}, column 'ships_from' makes a loop: {', and '.join(links)}. "
        "Give one of these items an outside supplier in that warehouse."
    )
