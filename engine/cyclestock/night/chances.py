"""The deliveries that tonight must decide on, since the next run can no longer order them.

Mostly that is each item's soonest one, or none. Where runs or order days lie far apart, there are several.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cyclestock.model.days import next_allowed
from cyclestock.model.inputs import Orders, PlanningInputs, places_in
from cyclestock.night.records import LINE, Reason
from cyclestock.rules.calendars import arrivals_of_orders_on, first_order_days, order_days, order_gaps, ready_days
from cyclestock.rules.discontinued import in_time
from cyclestock.rules.overrides import has_overrides, past_holds
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class Timetable:
    kept: Array  # [group] Whether it keeps to one.
    days: Array  # [group, day] Whether it has a delivery. Any other group may take all its allowed days.

    @cached_property
    def following(self) -> Array:
        """[group, day + 1] Its first delivery from that day on, or T."""
        return next_allowed(self.days)

    def arrivals(self, inputs: PlanningInputs) -> Array:
        """[item] The first delivery that it can be ordered for."""
        return self.following[inputs.items["group"], inputs.items["earliest_arrival"]]

    def ordering(self, inputs: PlanningInputs, next_run: int) -> Array:
        """[group] Whether it has an order day before the next run."""
        soon = order_days(inputs, slice(None), self.arrivals(inputs)) < next_run
        return np.bincount(inputs.items["group"], soon, len(inputs.groups)) > 0


def timetable_of(inputs: PlanningInputs, stages: Array, kept: Array) -> Timetable:
    """anchor + k × cycle, each moved back to an allowed day."""
    cycles = stages["cycle"].clip(1)
    first = (stages["anchor"] - inputs.start) % cycles
    counts = ((inputs.days - 1 - first) // cycles + 1) * kept
    groups = np.repeat(np.arange(len(stages)), counts)
    slots = first[groups] + cycles[groups] * places_in(np.zeros_like(counts), counts)
    grid = np.zeros((len(stages), inputs.days + 1), bool)
    grid[groups, inputs.latest[inputs.groups["calendar"][groups], slots]] = True
    days = grid[:, :-1]  # A slot with no allowed day before it went to the spare column.
    days[~kept] = inputs.allowed[inputs.groups["calendar"][~kept]]
    return Timetable(kept, days)


def missed_order_day(inputs: PlanningInputs, next_run: int, stages: Array, last_run: Array) -> Array:
    """[group] Whether an item's order day fell on a night without a run."""
    owners, ready = inputs.items["group"], ready_days(inputs, 0)
    since = (inputs.start + ready - stages["anchor"][owners] - 1) % stages["cycle"][owners].clip(1) + 1
    order_day = inputs.start + order_days(inputs, slice(None), ready - since)
    return np.bincount(owners, (order_day >= last_run[owners] + next_run) & inputs.bought) > 0


def last_runs(inputs: PlanningInputs, next_run: int, missed: Array, last_run: Array) -> Array:
    """[group] Tonight, unless it has a missed order to make up and no order day on which to send it."""
    waiting = np.broadcast_to(first_order_days(inputs, 0) >= next_run, len(inputs.items)) | ~inputs.bought
    return np.where(missed & np.logical_and.reduceat(waiting, inputs.groups["item_from"]), last_run, inputs.start)


_WIDEST = 7  # Days between two chances. With more, goods would come that much too early.


@dataclass(frozen=True)
class Chances:
    inputs: PlanningInputs
    next_run: int
    cycles: Array  # [group] R₀, or the cycle that is kept.
    longest: Array  # [group] The cycle that shelf lives and caps allow.
    timetable: Timetable | None

    @cached_property
    def ends(self) -> Array:
        """[item] The first delivery that the next run can order."""
        return arrivals_of_orders_on(self.inputs, self.next_run)

    @cached_property
    def _following(self) -> Array:
        return next_allowed(self.inputs.allowed)

    def _spaced(self, items: Array | slice, period: Array | int) -> tuple[Array, Array]:
        """In a period between two orders: the days from chance to chance, and a free cycle as their multiple."""
        groups = self.inputs.items["group"][items]
        if np.ndim(period):
            return self._of_groups(groups, period)
        spacing, cycles = self._of_groups(slice(None), period)
        return spacing.take(groups), cycles.take(groups)

    def _of_groups(self, groups: Array | slice, period: Array | int) -> tuple[Array, Array]:
        cycles, longest = self.cycles[groups].clip(1), self.longest[groups]
        count = np.maximum(np.rint(period / cycles), np.ceil(period / np.minimum(longest, _WIDEST)))
        spacing = period / count
        multiple = np.where(count > 1, np.rint(cycles / spacing), np.ceil(cycles / spacing - 1e-9))
        rounded = np.minimum(multiple, longest // spacing).clip(1) * spacing
        return spacing, np.where(self.inputs.groups["fixed_cycle"][groups] > 0, np.maximum(cycles, spacing), rounded)

    def set_usual(self, services: Array) -> None:
        """Each item's lead, cycle and wait on an average night."""
        inputs, owners = self.inputs, self.inputs.items["group"]
        weeks = inputs.days // 7 * 7 or inputs.days
        gaps = (weeks / inputs.allowed[:, :weeks].sum(axis=1).clip(1))[inputs.calendars]
        period = np.maximum(order_gaps(inputs), self.next_run)
        spacing, cycles = self._spaced(slice(None), period)
        if self.timetable:
            services["on_timetable"] = self.timetable.kept[owners]
            cycles = np.where(services["on_timetable"], self.cycles[owners], cycles)
        services["wait"], services["cycle"] = np.maximum(spacing, gaps), np.maximum(cycles, gaps)
        services["lead"] = inputs.items["lead_time_days"] + (period - np.maximum(spacing, gaps)).clip(0) / 2

    def in_turn(self, items: Array) -> Iterator[Array]:
        """LINE records for these items' first chances, then for their second, and so on."""
        inputs, turn = self.inputs, 0
        days = firsts = inputs.items["earliest_arrival"][items]
        while (waiting := days < self.ends[items]).any():
            items, days, firsts, turn = items[waiting], days[waiting], firsts[waiting], turn + 1
            lines = self._lines(items, days, firsts, turn)
            allowed = self._allowed(items, days)
            yield lines if allowed.all() else lines.compress(allowed)
            days = lines["following"]

    def of(self, given: Orders) -> Array:
        """LINE records for lines that were decided elsewhere, and are among the open orders."""
        lines = self._lines(given.item, given.day, given.day, 1)
        lines["following"], lines["counted"] = np.maximum(lines["following"], given.day + 1), given.quantity
        return lines

    def _lines(self, items: Array, days: Array, firsts: Array, turn: int) -> Array:
        inputs, calendars, groups = self.inputs, self.inputs.calendars[items], self.inputs.items["group"][items]
        period = first_order_days(inputs, self.next_run, items) - first_order_days(inputs, 0, items)
        period = np.maximum(period, self.next_run)
        spacing, cycles = self._spaced(items, period)

        def allowed_from(days: Array) -> Array:
            return self._following[calendars, np.rint(days).astype(np.int64).clip(0, inputs.days)]

        following = allowed_from(np.maximum(firsts + turn * spacing, days + 1))
        following = np.where(turn * spacing < period - 0.5, following, inputs.days)
        until = allowed_from(days + cycles)
        if (late := until > days + self.longest[groups]).any():
            latest = (days + self.longest[groups]).clip(0, inputs.days - 1).astype(np.int64)
            until = np.where(late, inputs.latest[calendars, latest], until)
        lines = np.zeros(len(items), LINE)
        if self.timetable:
            kept, scheduled = self.timetable.kept[groups], self.timetable.following[groups, days + 1]
            following, until = np.where(kept, scheduled, following), np.where(kept, scheduled, until)
            lines["reason"] = np.where(kept & self.timetable.days[groups, days], Reason.SCHEDULED, Reason.NONE)
        lines["item"], lines["day"], lines["following"] = items, days, np.minimum(following, self.ends[items])
        lines["until"] = np.maximum(until, np.maximum(lines["following"], days + 1))
        return lines

    def _allowed(self, items: Array, days: Array) -> Array:
        """[line] Whether neither an override nor the item's end bars it."""
        inputs, allowed = self.inputs, np.ones(len(items), bool)
        if has_overrides(inputs):
            wanted = np.zeros(len(inputs.items), np.int64)
            wanted[items] = days
            allowed &= past_holds(inputs, wanted)[items] == days
        if "last_order_day" in inputs.terms:
            allowed &= in_time(inputs, items, days)
        return allowed
