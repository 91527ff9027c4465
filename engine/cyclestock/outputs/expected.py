"""What chance is expected to lose of each item's demand, and the suppliers that a pooled fill rate leaves behind."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cyclestock.ingest.item_index import run_starts
from cyclestock.methods.solution import Solution
from cyclestock.model.chunk import Chunk, sale_worth
from cyclestock.model.exceptions import WHOLE_UNIT, ExceptionKind
from cyclestock.night.decide import Tonight
from cyclestock.night.levels import levels
from cyclestock.rules.store_orders import is_centre, store_rates, supplies_stores
from cyclestock_io.arrays import Array

FILL_NOT_REACHED = ExceptionKind(
    "fill_not_reached",
    "A supplier's items, or a perishable item, are expected to fill less than half their `fill_rate`; or such an item "
    "misses a fill of its own. Quantity: the units lost in 28 days.",
    "This supplier's items are expected to fill only {percent}%, as stock saves more elsewhere: "
    "give them a fill_floor if they matter.",
)
_WASTED = FILL_NOT_REACHED._replace(
    message="This item is expected to fill only {percent}%, as more would expire than its sales repay: "
    "ask for a smaller pack or a longer life, or give it a lost_sale_cost."
)
_DAYS = 28
_FILL_SLACK = 0.01  # A fill that is missed by less counts as reached.


def expected_columns(chunk: Chunk, tonight: Tonight, losses: Array, solution: Solution) -> dict[str, Array]:
    """For `items`. Until its next delivery an item has its chance `losses`, and from then on loses its usual share."""
    problem, places = solution.problem, solution.problem.inputs.places
    own = slice(places[0], places[-1] + 1)
    demand, (first, provided), services = problem.demand.needs["total"].copy(), losses[:, own], tonight.services[own]
    short = first + services["lost"] * (demand - provided).clip(0)
    if is_centre(problem.inputs):  # Its stores' orders wait, and are not lost.
        short *= (1 - store_rates(problem.inputs) / services["rate"].clip(1e-300)).clip(0)
    short = np.minimum(np.maximum(short, solution.plan.outcomes["short"]), demand)
    return {
        "safety_stock": problem.items["safety_stock"],
        "short": short,
        "lost_margin": short * (not problem.assumptions.backorder) * chunk.items["unit_margin"].to_numpy(),
        "expected_fill": 1 - np.divide(short, demand, out=np.full(len(short), np.nan), where=demand > 0),
        "expected_waste": _waste(tonight, own, demand),
        **levels(tonight.inputs.items[own], services, tonight.forecast.fit.calibration.surprise),
    }


def _waste(tonight: Tonight, own: slice, demand: Array) -> Array:
    """What the forecast leaves of today's position, and what chance leaves of the lines to come."""
    waste = np.zeros(len(demand)) + (
        tonight.inputs.terms["written_off"][own] if "written_off" in tonight.inputs.terms else 0
    )
    goods = tonight.goods[slice(*np.searchsorted(tonight.goods["item"], [own.start, own.stop]))]
    waste[goods["item"] - own.start] += goods["wasted"] * demand[goods["item"] - own.start]
    return waste


def starved_goods(chunk: Chunk, tonight: Tonight) -> Iterator[pl.DataFrame]:
    """Perishable items that miss their own fill, or else half of the run's. A lost_sale_cost asks for none."""
    goods, terms = tonight.goods, tonight.inputs.terms
    at, fill = goods["item"], 1 - goods["lost"]
    usual = np.where(np.isnan(terms["lost_sale_cost"][at]), terms["fill_rate"][at] / 2, 0)
    lost = _DAYS * tonight.services["rate"][at] * goods["lost"]
    starved = (fill < np.maximum(goods["wanted_fill"] - _FILL_SLACK, usual)) & (lost >= WHOLE_UNIT)
    if starved.any():
        rows = chunk.items[["warehouse", "supplier", "sku"]][at[starved]]
        figures = {"quantity": lost, "value": lost * goods["price"], "percent": np.round(100 * fill)}
        yield _WASTED.worded(rows.with_columns(**{name: values[starved] for name, values in figures.items()}))


def starved_suppliers(chunk: Chunk, tonight: Tonight) -> Iterator[pl.DataFrame]:
    """Only items whose service comes from a fill_rate count, and only losses that are worth a delivery."""
    inputs, services = tonight.inputs, tonight.services
    demand = _DAYS * services["rate"] * services["ranged"] * np.isnan(services["given"]) * ~supplies_stores(inputs)
    targets, starts = inputs.terms["fill_rate"], run_starts(chunk.items, ["warehouse", "supplier"])
    if not (np.add.reduceat(demand * (1 - services["lost"] - targets / 2), starts) < 0).any():
        return
    rows = chunk.items.select("warehouse", "supplier", "delivery_cost").with_columns(
        demand=demand, wanted=demand * targets, quantity=demand * services["lost"], worth=sale_worth(chunk)
    )
    rows = rows.group_by("warehouse", "supplier").agg(
        pl.sum("demand", "wanted", "quantity"),
        pl.max("delivery_cost"),
        value=(pl.col("quantity") * pl.col("worth").fill_nan(None)).sum(),
    )
    served = pl.col("demand") - pl.col("quantity")
    rows = rows.filter(served < pl.col("wanted") / 2, pl.col("value") > pl.col("delivery_cost"))
    if rows.height:
        yield FILL_NOT_REACHED.worded(rows.with_columns(percent=(100 * served / pl.col("demand")).round()))
