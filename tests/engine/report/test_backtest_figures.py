"""What the summary and the report show of a backtest."""

import re
from pathlib import Path

import polars as pl

import cyclestock
from cyclestock.report import write_report
from cyclestock.report.backtest import _frontier
from cyclestock.summary import summarise
from tests.support import day, demand_frame, items_frame


def test_the_summary_and_the_report_show_the_same_runs_and_the_target_in_full(tmp_path):
    """With steady demand, many targets tie at a fill of 100%."""
    sales, items = demand_frame({"a": [9] * 120}), items_frame(["a"], unit_cost=400.0)
    terms = {"delivery_cost": 50, "lead_time_days": 2, "fill_rate": 0.9995, "start": day(100), "horizon_days": 21}
    result = cyclestock.backtest(sales, items, out=tmp_path / "out", **terms)
    summary, page = summarise(result.run, result), Path(write_report(str(tmp_path / "out"))).read_text()
    costs = {name: float(cost.replace(",", "")) for name, cost in re.findall(r"(\w+) +fill \S+ for (\S+):", summary)}
    tiles = dict(re.findall(r"<span>(\w+)</span><strong>([\d,.]+)</strong>", page))
    assert "fill rate of 99.95%" in summary
    assert set(costs) == set(result.policies["policy"])
    assert all(abs(float(tiles[name].replace(",", "")) - costs[name]) <= 0.5 for name in costs)


def test_a_rival_stays_in_the_chart_if_only_its_cheapest_run_is_out_of_view():
    rows = [("cyclestock", 0.9, 0.9, 40.0), ("cyclestock", 0.98, 0.98, 50.0)]
    rows += [("min_max", 0.5, 0.6, 90.0), ("min_max", 0.9, 0.9, 120.0), ("min_max", 0.999, 0.999, 900.0)]
    runs = pl.DataFrame(rows, ["policy", "target_fill_rate", "fill_rate", "cost_total"], orient="row")
    assert 120 < _frontier(runs).plots[0]["layout"]["yaxis"]["range"][1] < 900
