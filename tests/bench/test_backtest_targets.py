"""The backtest benchmark's arithmetic, on made-up runs."""

import re

import polars as pl

from bench import backtest


def runs(policy, cost, stock):
    fills = [0.8, 0.9, 0.95, 0.99]
    shares = dict.fromkeys(("target_fill_rate", "fill_rate", "value_fill_rate"), fills)
    figures = {"cost_total": [cost * fill for fill in fills], "mean_stock_value": [stock * fill for fill in fills]}
    reach = {"reachable_fill_rate": [fill - 0.035 for fill in fills], "unreachable_share": 0.0}
    return pl.DataFrame({"policy": policy, **shares, **figures, **reach})


def test_each_target_is_judged(monkeypatch, capsys):
    table = pl.concat([runs("cyclestock", 90, 75), runs("periodic_forecast", 120, 100)])
    monkeypatch.setattr(backtest, "run_set", lambda *_, **__: table)
    backtest.report_half("reported")
    judged = {cells[0]: cells[2:] for cells in (re.split(" {2,}", row) for row in capsys.readouterr().out.splitlines())}
    assert judged["manufacturing by units: below periodic_forecast"] == ["25.00 %", "met"]
    assert judged["m5_foods by value: below periodic_forecast"] == ["25.00 %", "met"]
    assert judged["m5_foods by supplier at 0.90: fill off target"] == ["3.50 points", "MISSED"]
    assert judged["manufacturing by sku at 0.90: fill off target"] == ["3.50 points", "met"]
