"""The recipes of docs/operations.md, run from the text of the page."""

import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import cyclestock
from tests.support import catalog, day

PAGE = Path(__file__).parents[1] / "docs" / "operations.md"
BLOCKS = dict(re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8")))


def cron(root, night):
    (root / "nightly.toml").write_text(BLOCKS["toml"])
    (root / "nightly.sh").write_text(BLOCKS["sh"])
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", root / "nightly.sh", str(night)], env=env, check=True, timeout=300)


def pipeline(root, night):
    exec(BLOCKS["python"], names := {})
    assert Path(names["replenish_night"](root, night)) == root / "outbox" / f"{night}.parquet"


@pytest.mark.parametrize("recipe", [cron, pipeline])
def test_each_night_follows_the_latest_finished_one(recipe, tmp_path):
    root = tmp_path / "our inventory"
    (root / "exports").mkdir(parents=True)
    sales, items = catalog(warehouses=2, days=60)
    keys = items.select("warehouse", "sku")
    tables = {
        "sales": sales,
        "items": items.with_columns(lead_time_days=2, safety_stock=(pl.col("sku") == "0001") * 5000),
        "stock": keys.with_columns(on_hand=5),
        "open_orders": keys.head(1).with_columns(delivery_date=day(61), quantity=4),
    }
    for name, table in tables.items():
        table.write_parquet(root / "exports" / f"{name}.parquet")

    reviewed = []

    def night(number):
        recipe(root, day(number))
        result = cyclestock.load(root / "plans" / str(day(number)))
        lines, sent = result.purchase_orders, pl.read_parquet(root / "outbox" / f"{day(number)}.parquet")
        assert sent.equals(lines.filter(pl.col("review").is_null()))
        reviewed.append(lines.height > sent.height > 0)
        return Path(result.run["settings"].get("previous", "")).name, result.orders_to_send.rows()

    previous, orders = night(58)
    assert orders and not previous
    (root / "plans" / str(day(59))).mkdir()  # A night that failed.
    assert (latest := night(60))[0] == str(day(58))
    assert night(60) == latest
    assert any(reviewed)
