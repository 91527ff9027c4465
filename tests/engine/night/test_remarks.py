"""Remarks on the history, night after night: listed for a week, and new only once."""

import polars as pl
import pytest

import cyclestock
from tests.support import day, demand_frame, items_frame

TERMS = {"delivery_cost": 20, "lead_time_days": 3, "on_hand": 50, "open_orders": "none"}


def history_with(changes):
    return demand_frame({"a": [changes.get(number, 2) for number in range(330)]})


def lists(folder, histories, **settings):
    """{night: its exceptions}, each night with its own history and the one before as `previous`."""
    found, previous = {}, None
    for on, history in histories.items():
        out, seen = folder / str(on), history.filter(pl.col("date") < day(on))
        more = {"as_of": day(on), "previous": previous, "out": out} | TERMS | settings
        found[on], previous = cyclestock.replenish(seen, items_frame("a", unit_cost=1.0), **more).exceptions, out
    return found


def first_seen(found, kind):
    return [sorted(rows.filter(kind=kind)["first_seen"]) for rows in found.values()]


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_an_outlier_is_listed_for_a_week_and_another_is_new(tmp_path, format):
    history = history_with({190: 1000, 208: 2000})
    found = lists(tmp_path, dict.fromkeys([200, 206, 207, 208, 209], history), format=format)
    assert first_seen(found, "outlier") == [[day(200)], [day(200)], [], [], [day(209)]]
    assert f"2000 on {day(208)}" in found[209]["message"][0]


def test_an_outlier_that_is_dated_by_its_week_is_new_only_once(tmp_path):
    found = lists(tmp_path, dict.fromkeys([200, 201, 205], history_with({150: 900, 190: 1000})))
    assert first_seen(found, "outlier") == [[day(200)] * 2] * 3
    lesser = pl.concat(found.values()).filter(pl.col("date") < day(160))
    assert lesser["date"].n_unique() == 3
    assert lesser["message"].str.contains("in the period from").all()


def test_an_outlier_that_comes_and_goes_is_remembered(tmp_path):
    freak, other = history_with({190: 1000}), history_with({0: -40})
    found = lists(tmp_path, {200: freak, 201: other, 202: history_with({}), 203: freak})
    assert first_seen(found, "outlier") == [[day(200)], [], [], [day(200)]]


def test_dropped_returns_are_listed_again_only_when_they_change(tmp_path):
    some, more = history_with({0: -40}), history_with({0: -90})
    found = lists(tmp_path, {200: some, 207: some, 300: some, 301: some, 302: more})
    assert first_seen(found, "dropped_returns") == [[day(200)], [], [], [], [day(302)]]
