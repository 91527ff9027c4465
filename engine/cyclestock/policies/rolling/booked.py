"""Booked units and stores' orders are certain, so nothing that weighs a lost sale may leave them short."""

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.rolling.forecast import WarehouseForecast
from cyclestock.policies.rolling.safety import Safety
from cyclestock.policies.rolling.timetable import Timetable
from cyclestock.rules.customer_orders import booked, first_booked, has_bookings, shipments
from cyclestock.rules.store_orders import is_centre, supplies_stores

_SPANS = 2  # The next lot comes within one span, and lasts for less than another.


def safe_for_bookings(inputs: PlanningInputs, safety: Safety) -> Safety:
    """Where the next lot may have to serve them, it has no cap and no safety stock below zero."""
    if not has_bookings(inputs) and not is_centre(inputs):
        return safety
    soon = supplies_stores(inputs)
    if has_bookings(inputs):
        soon = soon | (first_booked(inputs) < np.minimum(_SPANS * safety.span, inputs.days))
    return safety._replace(stock=np.where(soon, safety.stock.clip(0), safety.stock), held_back=safety.held_back * ~soon)


def in_time_for_bookings(forecast: WarehouseForecast, timetable: Timetable) -> Timetable:
    """The timetable, with a delivery for the booked units that would be short before their item's next one."""
    whole = forecast.inputs
    if not has_bookings(whole):
        return timetable
    units = booked(whole)
    groups = np.unique(whole.items["group"][units.item[units.day < timetable.arrivals[units.item]]])
    grid, arrivals = timetable.days.copy(), timetable.arrivals.copy()
    for chunk in forecast.chunks(groups):
        inputs = whole.select(chunk).with_items(safety_stock=0)
        shipped = shipments(inputs)[0]
        runs_out = forecast.pose(inputs).demand.needs["first_day"][shipped.item]
        items = inputs.places[shipped.item]
        short = (runs_out <= shipped.day) & (shipped.day < timetable.arrivals[items])
        np.minimum.at(arrivals, items[short], whole.latest[whole.calendars[items[short]], shipped.day[short]])
    sooner = np.flatnonzero(arrivals < timetable.arrivals)
    arrivals[sooner] = np.maximum(arrivals[sooner], whole.items["earliest_arrival"][sooner])
    grid[whole.items["group"][sooner], arrivals[sooner]] = True
    return Timetable(grid, arrivals)
