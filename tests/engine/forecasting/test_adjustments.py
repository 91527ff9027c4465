"""A planner's own figures, and launch dates."""

import polars as pl
import pytest
from pytest import approx

import cyclestock
from cyclestock import InputError
from cyclestock.explain import explain
from tests.support import day, demand_frame, items_frame

TODAY = 210
STEADY = {"a": [10] * TODAY, "b": [10] * TODAY}
NIGHT = {"lead_time_days": 2, "delivery_cost": 15, "on_hand": 20, "open_orders": "none", "as_of": day(TODAY)}


def adjusted(*rows):
    return pl.DataFrame(
        [("a", day(TODAY + first), day(TODAY + last), kind, units, "A deal") for first, last, kind, units in rows],
        ["sku", "start", "end", "kind", "quantity", "reason"],
        orient="row",
    )


def days_of(series=STEADY, sku="a", **settings):
    found = cyclestock.forecast(demand_frame(series), horizon_days=21, as_of=day(TODAY), **settings)
    return found.demand.filter(sku=sku)["quantity"].to_list()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(7, 13, "set", 700)], [10] * 7 + [100] * 7 + [10] * 7),
        ([(7, 13, "Add", 70), (7, 13, "set", 0), (0, 0, "add", 5)], [15] + [10] * 20),
        ([(-7, 6, "set", 280), (14, 27, "add", 140)], [20] * 7 + [10] * 7 + [20] * 7),
    ],
)
def test_they_set_or_add_a_total(rows, expected):
    assert days_of(adjustments=adjusted(*rows)) == approx(expected)
    assert days_of(sku="b", adjustments=adjusted(*rows)) == [10] * 21


def test_a_total_keeps_off_closed_weekdays():
    closed = {sku: [10, 10, 10, 10, 10, 10, 0] * 30 for sku in "ab"}
    assert days_of(closed, adjustments=adjusted((0, 6, "set", 600)))[:7] == approx([100] * 6 + [0], abs=1)


def test_past_ones_are_not_learned():
    dealt = STEADY | {"a": [10] * (TODAY - 20) + [30] * 16 + [10] * 4}
    assert sum(days_of(dealt)) > 250
    assert days_of(dealt, adjustments=adjusted((-20, -5, "add", 320))) == approx([10] * 21, abs=0.3)


def test_an_item_with_only_adjusted_sales_learns_from_them():
    new = STEADY | {"a": [0] * (TODAY - 21) + [10] * 21}
    assert days_of(new, adjustments=adjusted((-21, -1, "set", 200))) == days_of(new)


@pytest.mark.parametrize("given", [{}, {"demand": demand_frame({sku: [10] * 500 for sku in "ab"})}])
def test_a_night_orders_for_them(given):
    def sent(**settings):
        result = cyclestock.replenish(
            demand_frame(STEADY), items_frame(STEADY, unit_cost=10.0), **NIGHT | given | settings
        )
        return result.orders_to_send.filter(sku="a")["quantity"].sum()

    assert sent(adjustments=adjusted((3, 6, "add", 500)), cycle_days=14) - sent(cycle_days=14) == approx(500, abs=30)


def test_faults_are_named():
    for rows, message in (
        (adjusted((0, 6, "set", 5), (6, 9, "set", 7)), "row 2.*within another set"),
        (adjusted((0, 6, "raise", 5)), "Write set or add"),
        (adjusted((6, 0, "add", 5)), "before the row's start"),
        (adjusted((0, 6, "add", 5)).with_columns(sku=pl.lit("z")), "is not in items"),
    ):
        with pytest.raises(InputError, match=message):
            days_of(items=items_frame(STEADY), adjustments=rows)


def test_a_new_item_has_no_demand_before_its_launch_and_stock_on_it():
    def night(launch):
        new = {"initial_daily_demand": [None, None, 0.5], "launch_date": [None, None, day(TODAY + launch)]}
        items = items_frame("abc", unit_cost=10.0, on_hand=[500, 500, 0], **new)
        return cyclestock.replenish(demand_frame(STEADY), items, **NIGHT | {"on_hand": None}), items

    assert days_of(sku="c", items=night(14)[1]) == approx([0] * 14 + [0.5] * 7)
    assert night(40)[0].orders_to_send.is_empty()
    assert night(40)[0].orders.filter(sku="c")["delivery_date"].min() <= day(TODAY + 40)
    assert night(2)[0].orders_to_send["sku", "delivery_date"].rows() == [("c", day(TODAY + 2))]


def test_explain_lists_them(tmp_path):
    tables = {
        "history": demand_frame(STEADY),
        "items": items_frame(STEADY, unit_cost=2.0),
        "adjustments": adjusted((3, 6, "add", 500)),
    }
    for name, rows in tables.items():
        rows.write_csv(tmp_path / f"{name}.csv")
    cyclestock.replenish(**{name: tmp_path / f"{name}.csv" for name in tables}, **NIGHT, out=tmp_path / "out")
    assert f"adjustment, add 500 {day(TODAY + 3)} to {day(TODAY + 6)}: A deal" in " ".join(
        explain(str(tmp_path / "out"), "a").split()
    )
