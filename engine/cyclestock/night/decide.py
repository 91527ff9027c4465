"""Tonight's decision: cycles, prices, and then each delivery's lines. `replenish` and `backtest` both run just this."""

from dataclasses import dataclass, replace

import numpy as np

from cyclestock.methods.solution import Situation
from cyclestock.model.inputs import Orders, PlanningInputs, joined_records
from cyclestock.night.buy_ahead import coming_changes, offers_of, shorten_before_cuts, take_offers
from cyclestock.night.chances import Chances, last_runs, missed_order_day, timetable_of
from cyclestock.night.cycle import set_paces
from cyclestock.night.forecast import WarehouseForecast, look_ahead
from cyclestock.night.fresh import fresh_cycles, perishables, set_fresh_service, size_fresh_lines
from cyclestock.night.price import services_of, set_service
from cyclestock.night.quantity import size_lines
from cyclestock.night.records import LINE, PACE, Reason
from cyclestock.night.shelf import Curves
from cyclestock.night.stages import anchored_at_first_need, cycles_tonight, has_stage, in_stages, next_stages
from cyclestock.night.tariff import weigh_terms
from cyclestock.night.timing import DELIVERY, time_deliveries
from cyclestock.planning.bill import has_tariff
from cyclestock.planning.firm import firm_lines, with_firm
from cyclestock.rules.apply import prepared
from cyclestock.rules.customer_orders import has_bookings, shipments
from cyclestock.rules.open_orders import comes_from_elsewhere, is_firm, sent_tonight
from cyclestock.rules.shelf_life import longest_cycles
from cyclestock.rules.stock_cap import longest_capped_cycles
from cyclestock.rules.tariff.rule import cycles_under_terms
from cyclestock.scheduler.pool import Mapper
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

_ITEMS_AT_ONCE = 1 << 15  # Whose lines are sized, timed and weighed together, in whole groups.


@dataclass(frozen=True)
class Tonight:
    """All that tonight's lines are decided on."""

    forecast: WarehouseForecast
    curves: Curves  # With bookings and stores' orders.
    services: Array  # [item] SERVICE records
    paces: Array  # [group] PACE records
    stages: Array  # [group] STAGE records, for the next run.
    chances: Chances
    missed: Array  # [group] Whether it makes up for a night without a run.
    goods: Array  # FRESH records of the items whose waste matters.

    @property
    def inputs(self) -> PlanningInputs:
        return self.forecast.inputs

    @property
    def lost(self) -> bool:
        return self.forecast.situation.settings.unmet_demand == "lost"


def tonight_of(situation: Situation, last: Array, map_: Mapper = map, *, projected: bool = True) -> Tonight:
    """`last` has the last run's STAGE records. Only a night that is `projected` needs every item's safety stock."""
    staged = in_stages(situation.inputs, situation.settings)
    forecast = look_ahead(situation, last["cycle"], map_, for_drift=bool(staged.any()))
    forecast = replace(
        forecast, situation=replace(situation, inputs=prepared(situation.inputs, forecast, situation.settings))
    )
    inputs, settings, next_run = forecast.inputs, situation.settings, situation.next_day
    usual, services = forecast.usual_curves(), services_of(inputs, settings)
    paces = _paces(inputs, usual, services, last)
    longest = np.minimum(longest_cycles(inputs, inputs.days), longest_capped_cycles(inputs, services["rate"]))
    plain_cycles = np.where(inputs.groups["fixed_cycle"] > 0, inputs.groups["fixed_cycle"], paces["cycle"])
    goods = perishables(inputs, settings, usual, services, np.minimum(plain_cycles, longest))
    if len(goods):
        longest = np.minimum(longest, fresh_cycles(inputs, usual, services, goods, np.minimum(plain_cycles, longest)))

    stages = next_stages(forecast, last, staged, paces, longest, map_)
    cycles = np.where(staged, cycles_tonight(forecast, stages), np.minimum(paces["cycle"], longest))
    kept = staged & (not forecast.ordered_alone)
    chances = Chances(inputs, next_run, cycles, longest, timetable_of(inputs, stages, kept) if kept.any() else None)
    paces["bar"] = np.maximum(paces["bar"], inputs.groups["delivery_cost"] / cycles.clip(1))

    chances.set_usual(services)
    set_service(forecast, usual, services, paces, chances.timetable is not None or projected)
    if len(goods):
        set_fresh_service(inputs, usual, services, paces, goods)
    usual_cycles = np.minimum.reduceat(services["cycle"], inputs.groups["item_from"])
    stages["cycle"][~staged] = np.ceil(usual_cycles[~staged] - 1e-3)

    missed = np.zeros(len(stages), bool)
    if kept.any():
        stages = anchored_at_first_need(forecast, stages, np.flatnonzero(kept & ~has_stage(last)), services)
        chances = replace(chances, timetable=timetable_of(inputs, stages, kept))
        missed = kept & has_stage(last) & missed_order_day(inputs, next_run, stages, last["last_run"])
        stages["last_run"] = last_runs(inputs, next_run, missed, last["last_run"])
    return Tonight(forecast, forecast.committed_curves(usual), services, paces, stages, chances, missed, goods)


def _paces(inputs: PlanningInputs, curves: Curves, services: Array, last: Array) -> Array:
    """Where suppliers' terms lengthen a cycle, a delivery costs as much as the one for which that cycle is best."""
    paces = np.zeros(len(inputs.groups), PACE)
    set_paces(inputs.items, inputs.groups, curves, services, paces)
    come = last["last_delivery"] <= inputs.start  # A later one is among the open orders, if it was sent.
    paces["last_delivery"] = last["last_delivery"] * come - inputs.start
    if has_tariff(inputs):
        cycles = cycles_under_terms(inputs, services["rate"].copy(), np.full(len(paces), inputs.days), paces["cycle"])
        paces["bar"], paces["cycle"] = (cycles > paces["cycle"]) * paces["load"] * cycles / 2, cycles
    return paces


def decide(tonight: Tonight) -> Array:
    """Tonight's LINE records, by item and day. Overrides are among them."""
    inputs, found = tonight.inputs, [_overrides(tonight)]
    sizes = np.cumsum(inputs.groups["item_to"] - inputs.groups["item_from"])
    for groups in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(sizes // _ITEMS_AT_ONCE)) + 1):
        position, decided = inputs, None
        for lines in tonight.chances.in_turn(inputs.items_of(groups)):
            position = position if decided is None else with_firm(position, as_orders(decided))
            _decide_deliveries(tonight, position, lines)
            found.append(decided := lines.compress(lines["quantity"] > 0))
    return in_order(found)


def in_order(parts: list[Array]) -> Array:
    """LINE records by item and day."""
    lines = joined_records(parts, LINE)
    return lines.take(np.argsort(lines["item"] << 32 | lines["day"], kind="stable"))


def _decide_deliveries(tonight: Tonight, inputs: PlanningInputs, lines: Array) -> None:
    """One chance of each item. `inputs` has the lines of earlier chances as open orders."""
    items, services, open_orders = inputs.items, tonight.services, inputs.open_orders
    lines["repeated"] = inputs.terms.get("sent_tonight", np.zeros(len(items), bool))[lines["item"]]
    lines["reason"][tonight.missed[items["group"][lines["item"]]] & (lines["reason"] == 0)] = Reason.MISSED_NIGHT
    _mark_bookings(tonight.inputs, lines)
    changes = coming_changes(inputs, services, lines) if "dated_breaks" in inputs.terms else None
    if changes:
        shorten_before_cuts(inputs, services, lines, changes)
    size_lines(lines, items, services, tonight.curves, open_orders, tonight.lost)
    if len(tonight.goods):
        size_fresh_lines(lines, inputs, services, tonight.curves, tonight.goods, tonight.lost)
    _mark_launches(tonight, lines)
    offers = offers_of(inputs, tonight.curves, lines, changes) if changes else None
    deliveries = np.zeros(inputs.days + 1, DELIVERY)
    joinable = _joinable(inputs, tonight.forecast.situation.settings)
    time_deliveries(lines, items, inputs.groups, services, tonight.paces, open_orders, joinable, deliveries)
    if offers is not None:
        take_offers(lines, offers)
    if has_tariff(inputs):
        weigh_terms(inputs, services, lines, is_firm(inputs) | sent_tonight(inputs))


def _joinable(inputs: PlanningInputs, settings: Settings) -> Array:
    """[open order] Whether a line may join its delivery for nothing.

    With lanes, one that an earlier run sent tonight may be a transfer. An order must meet its minimum by itself, so an
    earlier night's delivery is no free ride.
    """
    free = inputs.terms["min_order_value"][inputs.open_order_items] == 0 if has_tariff(inputs) else True
    joinable = np.where(sent_tonight(inputs), settings.table("lanes") is None, free)
    return is_firm(inputs) | (joinable & ~comes_from_elsewhere(inputs))


def _mark_bookings(inputs: PlanningInputs, lines: Array) -> None:
    if has_bookings(inputs):
        shipped, items = shipments(inputs)[0], lines["item"] << 32
        keys = np.sort(shipped.item << 32 | shipped.day)
        first, soon, covered = (np.searchsorted(keys, items | lines[name]) for name in ("day", "following", "until"))
        lines["urgent"], lines["booked"] = first < soon, first < covered


def _mark_launches(tonight: Tonight, lines: Array) -> None:
    """The last delivery before an item's launch goes, if the item would otherwise have no stock on that day."""
    if (adjustments := tonight.forecast.fit.adjustments) is not None:
        launch = adjustments.launches[lines["item"]] - tonight.inputs.start
        due = (launch >= 0) & (launch < lines["following"]) & (tonight.inputs.positions()[lines["item"]] <= 0)
        lines["reason"][due & (lines["quantity"] > 0) & (lines["reason"] == Reason.NONE)] = Reason.LAUNCH


def _overrides(tonight: Tonight) -> Array:
    firm = firm_lines(tonight.inputs)
    firm = firm[(firm["order_day"] >= 0) & (firm["order_day"] < tonight.chances.next_run)]
    if not len(firm):
        return np.zeros(0, LINE)
    return described(tonight, tonight.inputs, Orders(firm["item"], firm["day"], firm["quantity"]), Reason.OVERRIDE)


def described(tonight: Tonight, inputs: PlanningInputs, given: Orders, reason: Reason) -> Array:
    """LINE records for lines that were decided elsewhere. `inputs` has them among its open orders."""
    lines = tonight.chances.of(given)
    if len(lines):
        _mark_bookings(tonight.inputs, lines)
        size_lines(lines, inputs.items, tonight.services, tonight.curves, inputs.open_orders, tonight.lost)
    lines["quantity"], lines["reason"], lines["stock_cap"] = given.quantity, reason, 0
    return lines


def as_orders(lines: Array) -> Orders:
    return Orders(*(lines[name].copy() for name in Orders._fields))
