"""The safety stock kernels against their naive forms, and the choice of off-cycle orders."""

import numpy as np
import pytest
from pytest import approx

from cyclestock.kernels.records import GROUP, ITEM, OpenOrders
from cyclestock.kernels.safety import RHYTHM, Recent, Trial, Tuning, Work, replay, typical_errors
from cyclestock.model.inputs import PlanningInputs
from cyclestock.policies.rolling.off_cycle import Exposure, urgent_items
from tests.reference.safety import served_and_demanded, typical_error

ITEMS, PERIODS, SCORED = 8, 60, 25
TUNING = Tuning(decay=0.95, growth=0.3, prior=0.7, hidden=0.5, power=0.75)


def random_items(seed):
    """The kernels' arguments, and each item's (demand, level, season) with the demand that stock-outs hid."""
    rng, shape = np.random.default_rng(seed), (ITEMS, PERIODS)
    sales, out = rng.poisson(rng.uniform(1, 25, shape)).astype(float), rng.random(shape) < 0.1
    unborn = np.arange(PERIODS) < rng.choice([0, 0, 9, 40], (ITEMS, 1))
    out &= ~unborn
    seen, level, season = np.where(unborn, np.nan, sales), rng.uniform(8, 14, shape), rng.uniform(0.5, 1.5, shape)
    rhythms = np.zeros(ITEMS, RHYTHM)
    rhythms["place"] = rhythms["row"] = np.arange(ITEMS)
    choices = {"lead": [0, 2, 6], "review": [1, 3, 7], "extra": [0, 0, 2.5], "pack": [0, 1, 12], "minimum": [0, 0, 50]}
    for name, values in (choices | {"fixed": [np.nan, np.nan, 9], "scale": [1, 1.7], "weight": [1, 3]}).items():
        rhythms[name] = rng.choice(values, ITEMS)
    recent = Recent(seen, level, season, np.hstack([sales, out]), 0, PERIODS)
    return recent, rhythms, list(zip(seen + TUNING.hidden * sales * out, level, season, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_typical_errors_equal_the_naive_ones(seed):
    (recent, rhythms, series), errors = random_items(seed), np.empty(ITEMS)
    typical_errors(recent, rhythms, TUNING, Work.of(recent), errors)
    spans = rhythms["lead"] + rhythms["review"]
    assert errors == approx([typical_error(*series[i], spans[i], PERIODS, TUNING) for i in range(ITEMS)])


@pytest.mark.parametrize("seed", range(3))
def test_the_replay_equals_the_naive_one(seed):
    recent, rhythms, series = random_items(seed)
    trial = Trial.of(recent, np.array([0, 0.7, 2]), SCORED)
    demanded = replay(recent, rhythms, TUNING, Work.of(recent), trial)
    for multiple, served in zip(trial.multiples, trial.served, strict=True):
        naive = [served_and_demanded(*series[i], rhythms[i], multiple, SCORED, TUNING) for i in range(ITEMS)]
        assert [served, demanded] == approx(np.sum(naive, axis=0))


@pytest.mark.parametrize(
    ("delivery_cost", "on_hand", "due", "urgent"),
    [(990, 0, 30, True), (1010, 0, 30, False), (1, 40, 30, False), (1, 0, 2, False), (1, 0, 6, True)],
    ids=["worth it", "too dear", "not low", "open order in time", "open order too late"],
)
def test_items_share_an_off_cycle_delivery_if_the_sales_saved_pay_for_it(delivery_cost, on_hand, due, urgent):
    """Each of two items sells 10 a day and could come on day 2 instead of 6: 40 sales, each worth 12.5."""
    items, groups = np.zeros(2, ITEM), np.zeros(1, GROUP)
    items["holding_cost"], items["theta"], items["on_hand"], groups["delivery_cost"] = 1, 1, on_hand, delivery_cost
    items["open_from"], items["open_to"] = (0, 1), (1, 2)
    site = PlanningInputs(items, groups, {}, np.arange(2), OpenOrders(np.full(2, due), np.full(2, 100.0)), None, 0)
    days = np.array([[2, 6], [2, 6]])
    exposure = Exposure(days, 10.0 * days, np.zeros((2, 2)), np.zeros((2, 2)), 1)
    assert urgent_items(site, exposure, np.full(2, 5), np.full(2, 0.9)).tolist() == [urgent] * 2
