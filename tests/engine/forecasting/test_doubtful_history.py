"""Seasons, gaps, freak sales and dead items: histories that mislead a plain average."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.support import by_sku, day, demand_frame, items_frame, refused

TERMS = {"delivery_cost": 20, "lead_time_days": 3, "on_hand": 0, "open_orders": "none"}


def sparse(series, **more):
    return demand_frame(series, **more).filter(pl.col("quantity") != 0)


def seasonal(units, first, last, until, seed=None):
    """An item that sells only from one (month, day) to another."""
    days = [date(2023, 1, 1) + timedelta(n) for n in range((until - date(2023, 1, 1)).days)]
    rates = np.array([units * (first <= (d.month, d.day) <= last) for d in days])
    return sparse({"a": (rates if seed is None else np.random.default_rng(seed).poisson(rates)).tolist()}, dates=days)


def total(history, sku="a", **settings):
    return cyclestock.forecast(history, **settings).demand.filter(sku=sku)["quantity"].sum()


def sent(history, as_of, **settings):
    items = items_frame(history["sku"].unique().sort(), unit_cost=10.0).select("sku", "unit_cost")
    return cyclestock.replenish(history, items, as_of=as_of, **TERMS | settings)


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize(
    ("units", "first", "last"), [(50, (12, 1), (12, 24)), (10, (6, 1), (8, 31)), (30, (2, 5), (2, 14))]
)
def test_a_season_is_foreseen_and_nothing_is_bought_after_it(units, first, last, seed):
    begin, end = date(2026, *first), date(2026, *last)
    days = (end - begin).days + 1
    history = seasonal(units, first, last, begin, seed)
    assert total(history, as_of=begin, horizon_days=days + 7) == approx(units * days, rel=0.12)
    assert total(history, as_of=begin - timedelta(45), horizon_days=days + 60) == approx(units * days, rel=0.12)
    after = end + timedelta(2)
    assert sent(seasonal(units, first, last, after, seed), after).orders.is_empty()


def test_one_items_season_is_not_lent_to_a_steady_one():
    until = date(2026, 11, 20)
    steady = sparse({"b": [5] * 200}, dates=[until - timedelta(200 - n) for n in range(200)])
    history = pl.concat([seasonal(50, (12, 1), (12, 24), until), steady])
    assert total(history, "b", as_of=until, horizon_days=42) == approx(210, rel=0.03)


def weekdays(days, silent=()):
    return [10 * (n % 7 < 5 and n not in silent) for n in range(days)]


@pytest.mark.parametrize("silent", [range(112, 126), range(126, 140)])
@pytest.mark.parametrize("others", [False, True])
def test_a_gap_in_the_feed_is_no_lack_of_demand(silent, others):
    history = sparse(dict.fromkeys("abc", weekdays(140, silent)), warehouse="North")
    if others:
        history = pl.concat([history, sparse(dict.fromkeys("abc", weekdays(140)), warehouse="South")])
    final = silent[-1] == 139 and not others  # The table itself ends, on a Friday.
    result = cyclestock.forecast(history, as_of=day(140), horizon_days=28, strict=False)
    assert result.demand.filter(sku="a", warehouse="North")["quantity"].sum() == approx(200, rel=0.01)
    assert any(f"no rows from {day(silent[0] - 2 * final)} to " in warning for warning in result.run["warnings"])


def test_a_long_final_gap_counts_as_no_demand():
    result = cyclestock.forecast(
        sparse(dict.fromkeys("abc", weekdays(140))), as_of=day(182), horizon_days=28, strict=False
    )
    assert result.demand.filter(sku="a")["quantity"].sum() < 100
    assert any("counts as no demand" in warning for warning in result.run["warnings"])


def test_strict_stops_at_a_final_gap_until_it_is_listed_as_closed():
    history = sparse(dict.fromkeys("abc", weekdays(140, range(126, 140))))
    with refused("no rows", "events"):
        cyclestock.forecast(history, as_of=day(140))
    events = pl.DataFrame({"event": ["shutdown"], "start": day(126), "end": day(139), "demand_factor": 0})
    assert total(history, events=events, as_of=day(140), horizon_days=28) == approx(200, rel=0.01)


def test_the_quiet_days_of_a_slow_item_are_no_gaps():
    sold = np.random.default_rng(0).poisson(2, 300).tolist()
    assert not cyclestock.forecast(sparse({"a": sold})).run["warnings"]


@pytest.mark.parametrize(("others", "freak", "when"), [(0, 1000, 195), (300, 1000, 180), (3, 4006381333931, 199)])
def test_a_freak_sale_moves_nothing(others, freak, when):
    random = np.random.default_rng(2)
    series = {name: random.poisson(2, 200).tolist() for name in ["a", *map(str, range(others))]}
    usual = sent(sparse(series), day(200))
    series["a"][when] = freak
    result = sent(sparse(series), day(200))
    ordered = [run.orders_to_send.filter(sku="a")["quantity"].sum() for run in (result, usual)]
    assert ordered[0] == approx(ordered[1], rel=0.15, abs=2)
    safety = [run.items.filter(pl.col("sku") != "a")["safety_stock"].sum() for run in (result, usual)]
    assert safety[0] == approx(safety[1], rel=0.02, abs=0.5)
    assert result.exceptions.filter(kind="outlier").select("sku", "date").rows() == [("a", day(when))]


def test_an_old_freak_is_left_out_without_an_exception():
    result = cyclestock.forecast(sparse({"a": [2] * 50 + [1000] + [2] * 149}), horizon_days=28)
    assert result.demand["quantity"].sum() == approx(56, rel=0.02)
    assert result.exceptions.is_empty()


def test_a_surge_is_no_freak():
    result = cyclestock.forecast(sparse({"a": [2] * 196 + [20] * 7}), horizon_days=7)
    assert result.demand["quantity"].sum() > 30
    assert result.exceptions.is_empty()


def test_a_dead_item_is_not_bought():
    lumpy = (np.random.default_rng(0).random(270) < 0.1) * 40
    result = sent(sparse({"dead": [20] * 25 + [0] * 245, "lumpy": lumpy.tolist()}), day(270))
    assert set(result.orders["sku"]) == {"lumpy"}
    assert by_sku(result.items, "safety_stock")["dead"] == 0


def test_an_emptied_shelf_hides_demand():
    wanted = np.random.default_rng(0).poisson(20, 100)
    sold = np.where(np.arange(100) < 60, wanted, np.minimum(wanted, 12))
    history = demand_frame({"a": sold.tolist()}, [day(7 * n) for n in range(100)])
    flagged = history.with_columns(in_stock=pl.Series(sold == wanted))
    assert total(history, horizon_days=7) < 15
    assert total(flagged, horizon_days=7) == approx(20, rel=0.25)


@pytest.mark.parametrize(("rate", "size"), [(5, 1), (0.1, 1), (0.2, 25), (0.5, 0.37)])
def test_quantiles_hold_their_share_of_outcomes(rate, size):
    sold = np.random.default_rng(3).poisson(rate, (400, 328)) * size
    history = sparse({f"{n:03}": row[:300].tolist() for n, row in enumerate(sold)})
    found = cyclestock.forecast(history, as_of=day(300), horizon_days=28, quantiles=[0.95, 0.5]).quantiles
    assert found.columns == ["warehouse", "sku", "quantile", "quantity"]
    for share in (0.5, 0.95):
        limits, outcomes = found.filter(quantile=share)["quantity"].to_numpy(), sold[:, 300:].sum(axis=1)
        assert (outcomes < limits).mean() - 0.06 < share < (outcomes <= limits).mean() + 0.06


def test_a_quantile_is_a_share():
    with refused("quantiles", "0.95"):
        cyclestock.forecast(sparse({"a": [1, 2]}), quantiles=[95])
