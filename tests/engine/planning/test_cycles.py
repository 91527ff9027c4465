"""Which deliveries are struck out, and what a cycle costs before an item can be reached."""

import numpy as np
import pytest

from cyclestock.methods.line_costs import strike_untaken
from cyclestock.model.records import GROUP, GROUP_NEED, Assumptions, Lots, Profile, Schedule
from cyclestock.planning.cycles import best_cycles, strike_empty

HORIZON = 6


def late_item(daily):
    """A group of one class B item with h = 1 and p = 3, which no order can reach before day 2. A delivery costs 10."""
    weighted = 4.0 * np.cumsum([0, *daily])
    area = np.cumsum(weighted) - weighted / 2
    class_a, days = np.zeros((3, 1, HORIZON + 1)), np.arange(HORIZON)[None]
    groups = np.zeros(1, GROUP)
    groups["delivery_cost"] = 10
    needs = np.zeros(1, GROUP_NEED)
    needs["curve_to"], needs["longest_cycle"], needs["load"] = 1, HORIZON, 1
    class_b = np.array([0.75]), np.array([2]), weighted[None], area[None]
    return Profile(needs, *class_a, *class_b, days, np.zeros_like(days, np.int32)), groups


def every_other_day():
    return Schedule(np.array([[0, 2, 4, HORIZON]]), np.array([3]))


def days_of(schedule):
    return schedule.days[0, : schedule.counts[0] + 1].tolist()


@pytest.mark.parametrize(
    ("daily", "backorder", "has_line_cost", "kept"),
    [
        ([1] * 6, False, False, [2, 4]),
        ([1, 0, 0, 0, 0, 0], False, False, []),
        ([1, 0, 0, 0, 0, 0], True, False, [2]),
        ([1, 0, 0, 0, 0, 0], False, True, [0, 2, 4]),
    ],
    ids=["too early", "all lost", "a backlog", "items decide"],
)
def test_deliveries_without_a_lot_are_struck(daily, backorder, has_line_cost, kept):
    (profile, groups), schedule = late_item(daily), every_other_day()
    groups["has_line_cost"] = has_line_cost
    strike_empty(profile, groups, Assumptions(backorder, False), schedule)
    assert days_of(schedule) == [*kept, HORIZON]


def test_all_demand_of_a_cycle_before_the_earliest_arrival_is_short():
    costs, days = np.zeros(HORIZON + 2), np.zeros(HORIZON + 2, np.int64)
    best_cycles(*late_item([1] * 6), Assumptions(False, False), np.array([1]), costs, days, 1e100)
    short, stocked = 3 * 2**2 / 2, 10 + 0.75 * 2**2 / 2
    assert costs[2] == pytest.approx(short + 2 * stocked)


def test_a_delivery_that_no_item_takes_is_struck():
    groups, marks = np.zeros(1, GROUP), np.array([[1.0, 0, 0], [1, 0, 1]])
    groups["has_line_cost"], groups["item_to"] = True, 2
    lots = Lots(every_other_day(), marks, marks.sum(axis=0, keepdims=True))
    strike_untaken(groups, lots)
    assert days_of(lots.schedule) == [0, 4, HORIZON]
    assert marks[:, :2].tolist() == [[1, 0], [1, 1]]
