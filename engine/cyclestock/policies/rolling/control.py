"""The policy of `replenish`: forecast, stages, safety stock and delivery days. A backtest runs just this."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cyclestock.model.inputs import Orders, joined
from cyclestock.policies.paper.method import PaperMethod, Solution
from cyclestock.policies.protocol import Review
from cyclestock.policies.rolling.booked import in_time_for_bookings, safe_for_bookings
from cyclestock.policies.rolling.forecast import WarehouseForecast, look_ahead
from cyclestock.policies.rolling.off_cycle import add_off_cycle, last_runs, missed_order_day
from cyclestock.policies.rolling.safety import Safety, safety_stocks
from cyclestock.policies.rolling.stages import anchored_at_first_need, cycles_tonight, has_stage, next_stages
from cyclestock.policies.rolling.timetable import Timetable, ordering, timetable_of
from cyclestock.rules.apply import prepared
from cyclestock.rules.calendars import has_order_calendar
from cyclestock.rules.dock import has_dock
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array


@dataclass(frozen=True)
class ReplenishmentRun:
    """What a night has decided. From here on, its forecast is planned as known demand."""

    forecast: WarehouseForecast
    stages: Array  # [group] STAGE records, for the next run.
    cycles: Array  # [group] The days that tonight's lots are for.
    safety: Safety
    timetable: Timetable

    def review_of(self, groups: Array) -> Review:
        """What a method needs to plan these groups. With a cycle of one day, it uses each day of the timetable."""
        review = self.forecast.review
        cyclic = review.settings.method != "dynamic"
        inputs = review.inputs.select(groups)
        fields = {"safety_stock": self.safety.stock[inputs.places], "held_back": self.safety.held_back[inputs.places]}
        if self.forecast.ordered_alone:
            inputs = inputs.with_groups(fixed_cycle=self.cycles[groups] * cyclic)
        else:
            fields["earliest_arrival"] = self.timetable.arrivals[inputs.places]
            allowed = inputs.allowed[inputs.groups["calendar"]]
            inputs = replace(inputs, allowed=allowed, timetable=self.timetable.days[groups])
            inputs = inputs.with_groups(fixed_cycle=cyclic, calendar=np.arange(len(groups)))
        return replace(review, inputs=inputs.with_items(**fields), demand=self.forecast)

    def orders_to_send(self) -> Orders:
        """Only the groups that may have an order to send are planned."""
        review = self.forecast.review
        groups = np.arange(len(self.stages))
        if not self.forecast.ordered_alone and not has_dock(review.inputs):
            groups = np.flatnonzero(ordering(review, self.timetable))
        return joined(solution.in_review(solution.orders_to_send()) for solution in self.solutions(groups))

    def solutions(self, groups: Array) -> Iterator[Solution]:
        for run in [groups] if has_dock(self.forecast.inputs) else self.forecast.chunks(groups):
            yield PaperMethod().propose(self.review_of(run))


@dataclass(frozen=True)
class RollingControl:
    stages: Array  # [group] The last run's STAGE records.
    map_: Mapper = map

    def propose(self, review: Review) -> ReplenishmentRun:
        last = self.stages
        forecast = look_ahead(review, last["cycle"], self.map_)
        review = replace(review, inputs=prepared(review.inputs, forecast, review.settings))
        forecast = replace(forecast, review=review)
        stages = next_stages(forecast, last, self.map_)
        cycles = cycles_tonight(forecast, stages)
        safety = safety_stocks(forecast, cycles, _delivery_days(forecast, stages, has_stage(last)))
        safety = safe_for_bookings(forecast.inputs, safety)
        if forecast.ordered_alone:
            return ReplenishmentRun(forecast, stages, cycles, safety, timetable_of(forecast, stages))
        stages = anchored_at_first_need(forecast, stages, np.flatnonzero(~has_stage(last)), safety.stock)
        missed = has_stage(last) & missed_order_day(review, stages, last["last_run"])
        if missed.any():
            stages["last_run"] = last_runs(review, missed, last["last_run"])
        stages, timetable = add_off_cycle(forecast, stages, safety, missed)
        return ReplenishmentRun(forecast, stages, cycles, safety, in_time_for_bookings(forecast, timetable))


def _delivery_days(forecast: WarehouseForecast, stages: Array, anchored: Array) -> Array | None:
    """[group, day] Where safety stock depends on them. A group that is not yet `anchored` may take any allowed day."""
    inputs = forecast.inputs
    if forecast.ordered_alone or not has_order_calendar(inputs):
        return None
    return np.where(anchored[:, None], timetable_of(forecast, stages).days, inputs.allowed[inputs.groups["calendar"]])
