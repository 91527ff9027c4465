"""The whole account of a night, for which `explain` needs its inputs as files."""

import polars as pl

import cyclestock
from cyclestock.explain import explain
from tests.support import day, demand_frame, items_frame


def account(folder, **settings):
    """Of an item that sells 10 a day, on one line and without its exceptions."""
    usual = {"history": demand_frame({"a": [10] * 120}), "items": items_frame("a", unit_cost=10), "as_of": day(120)}
    settings = usual | {"delivery_cost": 20, "lead_time_days": 3, "on_hand": 30, "open_orders": "none"} | settings
    for name, given in settings.items():
        if isinstance(given, pl.DataFrame):
            settings[name] = folder / f"{name}.parquet"
            given.write_parquet(settings[name])
    cyclestock.replenish(**settings, out=folder / "out")
    return " ".join(explain(str(folder / "out"), "a").split("Exceptions")[0].split())
