"""An item's orders, planned again and broken down."""

import numpy as np
import polars as pl

from cyclestock.explain.breakdown import with_reasons
from cyclestock.explain.commitments import booking_note, override_rows
from cyclestock.explain.rerun import Rerun
from cyclestock.explain.shelf import shelf_notes
from cyclestock.explain.sums import sums
from cyclestock.explain.text import paragraph, section
from cyclestock.model.inputs import Orders
from cyclestock_io.arrays import day_of
from cyclestock_io.schema import InputError


def orders_section(rerun: Rerun, stored: pl.DataFrame) -> str:
    """An InputError if the rerun's orders are not the `stored` ones."""
    group = rerun.item["group"]
    (days, counts), quantities, _ = rerun.solution.plan.lots
    placed = np.flatnonzero(quantities[rerun.place, : counts[group]])
    lines = Orders(np.full(len(placed), rerun.place), days[group, placed], quantities[rerun.place, placed])
    if not len(placed):
        _check(stored.clear(), stored)
        return section("Orders", paragraph(_why_none(rerun), *shelf_notes(rerun)))
    reasons = with_reasons(rerun.chunk, rerun.solution, lines, placed)
    _check(reasons, stored)
    return section("Orders", *sums(reasons, booking_note(rerun), *shelf_notes(rerun)))


def _check(lines: pl.DataFrame, stored: pl.DataFrame) -> None:
    same_days = lines["delivery_date"].to_list() == stored["delivery_date"].to_list()
    if not same_days or not np.allclose(lines["quantity"], stored["quantity"], 1e-9, 2e-9):
        raise InputError(
            "Planning it again gives other orders than the stored ones. cyclestock's version may have changed."
        )


def _why_none(rerun: Rerun) -> str:
    need, horizon = rerun.problem.demand.needs[rerun.place], rerun.problem.horizon
    last_day = rerun.terms["no_orders_after"]
    ending = last_day and need["first_day"] < horizon and last_day < day_of(rerun.problem.inputs.start + horizon)
    if ending or not rerun.problem.inputs.bought[rerun.place]:
        return "None."
    if rerun.terms["stock_cap"] == 0:
        return "None: the stock_cap leaves no room."
    if override_rows(rerun) and rerun.problem.inputs.terms["held_from"][rerun.place] < horizon:
        return "None: it needs no line on the days that its overrides leave free."
    if rerun.item["earliest_arrival"] >= horizon:
        return "None: no delivery can arrive within the horizon."
    if need["first_day"] < horizon:
        return "None: being short costs less than ordering."
    return "None: stock and open orders cover its demand." if need["total"] else "None: it has no demand."
