"""What the report shows of a backtest."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import cyclestock
from cyclestock.backtesting.savings import curves_of
from cyclestock.report import write_report
from cyclestock.report.backtest import POLICIES, _frontier
from cyclestock.summary import summarise
from tests.support import day, demand_frame, items_frame

COLUMNS = ["policy", "target_fill_rate", "fill_rate", "cost_total"]


@pytest.mark.parametrize("limits", [{}, {"current_min": 22, "current_max": 200}])
def test_it_leads_with_the_users_rule_or_else_the_strongest_rival(tmp_path, limits):
    sales = demand_frame({"a": np.random.default_rng(1).poisson(9, 260)})
    terms = {"delivery_cost": 50, "lead_time_days": 2, "fill_rate": 0.9995, "start": day(100), "horizon_days": 21}
    result = cyclestock.backtest(sales, items_frame(["a"], unit_cost=400.0, **limits), out=tmp_path / "out", **terms)
    summary, page = summarise(result.run, result), Path(write_report(str(tmp_path / "out"))).read_text()
    rival = "current" if limits else re.search(r"(\w+) at a fill", summary)[1]
    row = result.savings.filter(rival=rival).sort("fill_rate").row(-1, named=True)
    heading = re.search(r"<h2>cyclestock costs (.*?)</h2>", page, re.DOTALL)[1]
    assert f"{abs(row['saving']):.1%} {'less' if row['saving'] > 0 else 'more'} than" in heading
    assert heading.endswith("your current rule" if limits else f"strongest rival, {rival}")
    tiles = re.findall(r"<strong>([\d,.]+)</strong>", page)[:3]
    assert tiles == [f"{cost:,.2f}" for cost in (abs(row["cost"] - row["rival_cost"]), row["cost"], row["rival_cost"])]
    assert "fill rate of 99.95%" in summary
    for name, cost in result.policies["policy", "cost_total"].rows():
        assert POLICIES[name].split("'")[0] in page and f">{cost:,.2f}</td>" in page


def test_a_rival_stays_in_the_chart_if_only_its_cheapest_run_is_out_of_view():
    rows = [("cyclestock", 0.9, 0.9, 40.0), ("cyclestock", 0.98, 0.98, 50.0)]
    rows += [("min_max", 0.5, 0.6, 90.0), ("min_max", 0.9, 0.9, 120.0), ("min_max", 0.999, 0.999, 900.0)]
    curves = curves_of(pl.DataFrame(rows, COLUMNS, orient="row"))
    assert 120 < _frontier(curves, None).plots[0]["layout"]["yaxis"]["range"][1] < 900


def test_a_run_that_another_of_its_policy_beats_is_not_drawn():
    rows = [("cyclestock", 0.8, 0.85, 45.0), ("cyclestock", 0.9, 0.9, 40.0), ("cyclestock", 0.98, 0.98, 50.0)]
    curves = curves_of(pl.DataFrame(rows, COLUMNS, orient="row"))
    assert _frontier(curves, None).plots[0]["data"][0]["y"] == [40, 50]


def test_it_names_the_scored_days_and_the_runs_nearest_to_a_rule_beyond_our_fills(tmp_path):
    sales = demand_frame({"a": np.random.default_rng(1).poisson(9, 260) * np.resize([1] * 40 + [9], 260)})
    items = items_frame(["a"], unit_cost=400.0, current_min=900, current_max=1000)
    result = cyclestock.backtest(sales, items, delivery_cost=50, lead_time_days=2, start=day(100), out=tmp_path / "out")
    ours = result.policies.filter(policy="cyclestock").sort("fill_rate").row(-1, named=True)
    current = result.policies.filter(policy="current").row(0, named=True)
    assert ours["fill_rate"] < current["fill_rate"] and "current" not in result.savings["rival"]
    page = Path(write_report(str(tmp_path / "out"))).read_text()
    tiles = re.findall(r"<strong>([\d,.]+)</strong>.*?fill of ([\d.%]+)", page.partition('id="nearest"')[2])[:2]
    assert tiles == [(f"{row['cost_total']:,.2f}", f"{row['fill_rate']:.2%}") for row in (ours, current)]
    for text in (page, summarise(result.run, result)):
        assert f"scored over the last {160 - 2 - 28} days" in text and f"{current['fill_rate']:.2%}" in text
