"""`savings`, against figures worked by hand."""

import json
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from cyclestock.backtesting.savings import curves_of, savings_rows
from cyclestock.report import write_report
from cyclestock.summary import summarise
from tests.engine.histories import poisson
from tests.support import day, demand_frame, items_frame

OURS = [(0.8, 100.0), (0.9, 120.0), (1.0, 220.0)]


def policies(cyclestock=OURS, **rivals):
    runs = {"cyclestock": cyclestock, **rivals}
    rows = [(name, 0.9, fill, cost, 1, cost / 2) for name, own in runs.items() for fill, cost in own]
    columns = ["policy", "target_fill_rate", "fill_rate", "cost_total", "deliveries", "mean_stock_value"]
    return pl.DataFrame(rows, columns, orient="row")


def figures(fill_rate=0.95, **runs):
    return savings_rows(policies(**runs), fill_rate).drop("rival").rows()


def test_costs_are_interpolated_at_the_fills_that_both_bracket():
    """0.98 lies above the rival's runs, and its run at 0.88 is beaten by the one at 0.96."""
    rows = figures(0.85, rival=[(0.96, 240.0), (0.88, 500.0), (0.8, 80.0)])
    expected = [(0.85, 110, 130, 2 / 13), (0.9, 120, 180, 1 / 3), (0.95, 170, 230, 6 / 23)]
    assert rows == [approx(row) for row in expected]


def test_a_rival_above_the_fill_counts_only_where_it_is_cheaper_too():
    rows = figures(rival=[(0.97, 136.0), (0.99, 264.0)])
    assert rows == [approx((0.95, 170, 136, -0.25)), approx((0.98, 200, 200, 0))]


def test_without_a_usual_fill_the_ends_of_the_common_span_are_compared():
    rows = figures(rival=[(0.7, 50.0), (0.85, 200.0)])
    assert rows == [approx((0.8, 100, 150, 1 / 3)), approx((0.85, 110, 200, 0.45))]


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ((0.93, 200.0), [(0.93, 150, 200, 0.25)]),
        ((0.99, 105.0), [(0.99, 210, 105, -1)]),
        ((0.6, 125.0), [(0.6, 100, 125, 0.2)]),  # Our cheapest run is fuller and cheaper.
        ((0.6, 90.0), []),
    ],
)
def test_the_users_rule_is_compared_at_its_own_fill(run, expected):
    assert figures(current=[run]) == [approx(row) for row in expected]


def test_nothing_is_made_up_for_a_free_rival_or_without_demand():
    assert figures(current=[(0.9, 0.0)]) == [(0.9, 120, 0, None)]
    assert figures(cyclestock=[(None, 0.0)], rival=[(None, 0.0)]) == []


def test_other_figures_follow_the_cheapest_run_at_each_fill():
    curve = curves_of(policies([(0.8, 30.0), (0.8, 10.0), (0.9, 20.0), (0.9, 70.0)]))["cyclestock"]
    assert curve.at(0.85, "mean_stock_value") == approx(7.5)


def test_the_summary_puts_the_strongest_rival_first():
    rivals = {"weak": [(0.95, 340.0)], "current": [(0.93, 200.0)], "strong": [(0.95, 136.0)], "apart": [(0.5, 1.0)]}
    table = policies(**rivals)
    run = {"command": "backtest", "settings": {"fill_rate": 0.95}, "horizon": {"start": "a", "end": "b"}}
    run |= {
        "totals": {},
        "exceptions": {},
        "columns": {},
        "ignored_columns": {},
        "warnings": [],
        "timings": {"total": 1},
    }
    summary = summarise(run, SimpleNamespace(policies=table, savings=savings_rows(table, 0.95)))
    assert summary.splitlines()[2:6] == [
        "  costs 25.0% more than strong at a fill of 95.0% (170.00 against 136.00)",
        "  costs 25.0% less than your current rule at a fill of 93.0% (150.00 against 200.00)",
        "  costs 50.0% less than weak at a fill of 95.0% (170.00 against 340.00)",
        "  can't be compared with apart at any fill (the nearest runs: 80.00% for 100.00 against 50.00% for 1.00)",
    ]


def test_a_backtest_writes_savings_and_a_folder_without_them_opens(tmp_path):
    series = {sku: [units**3 // 100 for units in daily] for sku, daily in poisson(100, 3).items()}
    items = items_frame(series, unit_cost=50.0, current_min=150, current_max=900)
    terms = {"delivery_cost": 40, "lead_time_days": 2, "start": day(70), "horizon_days": 21, "fill_rate": 0.93}
    cyclestock.backtest(demand_frame(series), items, out=tmp_path / "out", **terms)
    result = cyclestock.load(tmp_path / "out")
    assert_frame_equal(result.savings, savings_rows(result.policies, 0.93))
    assert "current" in result.savings["rival"] and "than your current rule" in summarise(result.run, result)

    files = [file for file in result.run["files"] if file["table"] != "savings"]
    (tmp_path / "out/run.json").write_text(json.dumps(result.run | {"files": files}))
    older = cyclestock.load(tmp_path / "out")
    assert (
        not hasattr(older, "savings") and "your current rule" in Path(write_report(str(tmp_path / "out"))).read_text()
    )
