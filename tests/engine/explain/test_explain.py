"""`explain`: its sums add up and agree with `orders`, and it says so when it can't give them."""

import json
import random
import re
import shutil
from decimal import Decimal

import polars as pl
import pytest

import cyclestock
from cyclestock.explain import explain
from cyclestock_io import storage
from cyclestock_io.schema import InputError
from tests.engine.positions import METHODS, due, table
from tests.support import catalog, day, demand_frame, items_frame, snapshot

SKUS = ["bolt-10", "nut-20", "washer-30"]


def saved(folder, **tables):
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    return {name: folder / f"{name}.csv" for name in tables}


def demand(rng, days=40):
    return demand_frame({sku: rng.choices([0, 1, 2.5, 7, 12], k=days) for sku in SKUS})


def checked(result, out, sku):
    """The text and each order's terms, which must add up to the stored quantity."""
    text, orders = explain(str(out), sku, None), result.orders.filter(sku=sku)
    assert all(str(date) in text for date in orders["delivery_date"])
    if result.run["command"] == "replenish":
        orders = result.orders_to_send.filter(sku=sku)
    assert "can't be shown" not in text
    lines = [line.split() for line in text.splitlines() if re.match(r"(\s+\d{4}-\d\d-\d\d){3}", line)]
    assert [line[1] for line in lines] == [str(date) for date in orders["delivery_date"]]
    sums = [[Decimal(cell.replace(",", "")) for cell in line[3:]] for line in lines]
    for terms, quantity in zip(sums, orders["quantity"], strict=True):
        covered, safety, stock, opened, need, minimum, pack, moved, order = terms
        assert covered + safety - stock - opened == need
        assert need + minimum + pack + moved == order
        assert min(opened, minimum, pack) >= 0
        assert float(order) == pytest.approx(quantity, abs=0.0051)
    moved = {line[1]: terms[-2] for line, terms in zip(lines, sums, strict=True)}
    for date, units, verb in re.findall(r"(?m)^  (\S+): (\S+) (added|taken off) ", text):
        assert float(units.replace(",", "")) * (1 if verb == "added" else -1) == pytest.approx(
            float(moved[date]), abs=0.0051
        )
    return text, sums


@pytest.mark.parametrize("seed", range(12))  # Each method meets a dock, a minimum value and neither.
def test_sums_agree_with_orders_under_random_terms(tmp_path, seed):
    rng, method, docked, valued = random.Random(seed), METHODS[seed % 3], seed % 4 == 1, seed % 4 == 2
    choices = {
        "pack_size": [0.0, 0.3, 1.0, 6.0],
        "min_order_quantity": [0, 0, 30],
        "on_hand": [0, 15],
        "safety_stock": [0, 4],
        "lead_time_days": [0, 3],
        "line_cost": [0, 0, 8],
        "allow_shortage": [False, True],
    }
    terms = {name: rng.choices(values, k=3) for name, values in choices.items()}
    tables = saved(
        tmp_path,
        demand=demand(rng),
        items=items_frame(SKUS, warehouse="w", supplier="v", unit_cost=200, **terms),
        open_orders=due([rng.randrange(30) for _ in SKUS], 9, SKUS),
        warehouses=table(warehouse="w", receiving_capacity=50 if docked else None),
    )
    settings = {"unmet_demand": rng.choice(["lost", "backorder"]), "min_order_value": 25_000 * valued}
    result = cyclestock.plan(
        **tables, **settings, method=method, delivery_cost=40, shortage_ratio=3, out=tmp_path / "out"
    )
    for sku, class_b in zip(SKUS, terms["allow_shortage"], strict=True):
        text, sums = checked(result, tmp_path / "out", sku)
        if not (docked or valued or (class_b and method == "dynamic")):
            assert not any(terms[-2] for terms in sums)
        assert "deliveries after sizing" not in " ".join(text.split())
        if not docked:
            assert f"{result.groups['cost_total'][0]:,.2f}  ← chosen" in text


def test_steady_demand_gives_the_sum_worked_by_hand(tmp_path):
    tables = saved(
        tmp_path,
        demand=demand_frame({"a": [10] * 12}),
        items=items_frame("a", supplier="v", unit_cost=8, pack_size=12, on_hand=7, min_order_quantity=40),
        suppliers=table(supplier="v", cycle_days=4),
        open_orders=due(1, 5),
    )
    result = cyclestock.plan(**tables, delivery_cost=40, safety_stock=3, out=tmp_path / "out")
    before = snapshot(tmp_path)
    text, sums = checked(result, tmp_path / "out", "a")
    assert sums[0] == [40, 3, 7, 5, 31, 9, 8, 0, 48]
    assert sums[1] == [40, 3, 20, 0, 23, 17, 8, 0, 48]
    for line in (
        r"pack_size +12  items row \d \(items.csv\)",
        r"cycle_days +4  suppliers row \d",
        r"delivery_cost +40  a setting",
        r"holding_cost_per_year +2  unit_cost × holding_rate 0.25",
        r"\(class A\)  the default",
    ):
        assert re.search(line, text)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_continuous_in_each_format(tmp_path, form):
    tables = saved(tmp_path, demand=demand(random.Random(0)), items=items_frame(SKUS))
    result = cyclestock.plan(**tables, delivery_cost=90, continuous=True, format=form, out=tmp_path / "out")
    assert f"{result.groups['cost_total'][0]:,.2f}  ← chosen" in checked(result, tmp_path / "out", SKUS[1])[0]


@pytest.mark.parametrize("grouping", ["supplier", "sku"])
def test_nights(tmp_path, monkeypatch, grouping):
    items = items_frame(SKUS, supplier=["u", "v", "v"], unit_cost=90, lead_time_days=2, pack_size=6)
    tables = saved(tmp_path, history=demand(random.Random(1), 120), items=items, stock=table(sku=SKUS, on_hand=20))
    settings = tables | {"open_orders": "none", "delivery_cost": 20, "horizon_days": 40, "grouping": grouping}
    settings["timing"] = "cycle"
    monkeypatch.chdir(tmp_path)
    first = cyclestock.replenish(**settings, as_of=day(118), out="one")
    second = cyclestock.replenish(**settings, as_of=day(119), out="two", previous="one")
    monkeypatch.chdir(tmp_path.parent)
    assert "replanned tonight" in " ".join(checked(first, tmp_path / "one", SKUS[2])[0].split())
    text = " ".join(checked(second, tmp_path / "two", SKUS[2])[0].split())
    assert all(words in text for words in ("It was kept", "follows from fill_rate 0.95", "the stock table"))
    shutil.rmtree(tmp_path / "one")
    assert " ".join(explain(str(tmp_path / "two"), SKUS[2], None).split()) == text


def test_inputs_that_changed_went_or_were_in_memory(tmp_path):
    rows, items, out = demand(random.Random(0)), items_frame(SKUS), tmp_path / "out"
    tables = saved(tmp_path, demand=rows, items=items)
    result = cyclestock.plan(**tables, open_orders=due(3, 5, SKUS[0]), delivery_cost=40, out=out)
    saved(tmp_path, items=items.head(2))
    tables["demand"].unlink()
    text = " ".join(explain(str(out), SKUS[0], None).split())
    for words in ("demand is gone", "items has changed", "open_orders was given in memory", "cost_total"):
        assert words in text
    assert all(str(date) in text for date in result.orders.filter(sku=SKUS[0])["delivery_date"])


def test_a_file_that_joined_an_input_folder(tmp_path):
    (folder := tmp_path / "demand").mkdir()
    saved(folder, first=demand(random.Random(0)))
    cyclestock.plan(folder, **saved(tmp_path, items=items_frame(SKUS)), delivery_cost=40, out=tmp_path / "out")
    saved(folder, second=demand(random.Random(1)))
    text = " ".join(explain(str(tmp_path / "out"), SKUS[0], None).split())
    assert "demand has changed" in text and "holds other files than it did" in text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"delivery_cost": 4000}, "other orders than the stored ones. cyclestock's version may have changed"),
        ({"pack_size": 7}, "other orders than the stored ones. cyclestock's version may have changed"),
        ({"columns": {"items.sku": "code", "demand.sku": "code"}}, "The inputs no longer give SKU 'bolt-10'"),
    ],
    ids=["other days", "other lots", "other items"],
)
def test_a_rerun_that_differs_shows_no_sums(tmp_path, changes, words):
    """Edited settings stand in for a version that plans differently."""
    tables = {"demand": demand(random.Random(0)), "items": items_frame(SKUS)}
    tables = {name: rows.with_columns(code="old " + pl.col("sku")) for name, rows in tables.items()}
    cyclestock.plan(**saved(tmp_path, **tables), delivery_cost=40, out=(out := tmp_path / "out"))
    run = json.loads((out / "run.json").read_text())
    (out / "run.json").write_text(json.dumps(run | {"settings": run["settings"] | changes}))
    text = " ".join(explain(str(out), SKUS[0], None).split())
    assert words in text and "= need" not in text


@pytest.mark.parametrize(
    ("daily", "terms", "reason"),
    [
        (0, {}, "it has no demand"),
        (1, {"on_hand": 10}, "stock and open orders cover its demand"),
        (1, {"lead_time_days": 10}, "no delivery can arrive within the horizon"),
        (1, {"allow_shortage": True, "shortage_cost_per_year": 1, "line_cost": 500}, "being short costs less"),
    ],
)
def test_why_an_item_has_no_orders(tmp_path, daily, terms, reason):
    tables = saved(tmp_path, demand=demand_frame({"a": [daily] * 10}), items=items_frame("a", **terms))
    cyclestock.plan(**tables, delivery_cost=40, out=tmp_path / "out")
    assert f"None: {reason}" in explain(str(tmp_path / "out"), "a", None)


def test_finding_the_item(tmp_path):
    rows, items = catalog()
    items = items.with_columns(pack_size=pl.when(sku="0003", warehouse="w1").then(-1))
    out = str(tmp_path / "out")
    cyclestock.plan(**saved(tmp_path, demand=rows, items=items), delivery_cost=9, bad_rows="skip", out=out)
    assert "= need" in explain(out, "0003", "w2")
    assert "bad_row" in explain(out, "0003", "w1")
    for sku, warehouse, message in (
        ("0003", None, "3 warehouses: w0, w1, w2"),
        ("0003", "w9", "not in warehouse 'w9'"),
        ("00033", None, "nearest: 0003"),
    ):
        with pytest.raises(InputError, match=message):
            explain(out, sku, warehouse)


def test_on_s3(s3, tmp_path):
    items = items_frame(SKUS, unit_cost=90, lead_time_days=2, on_hand=20)
    tables = {}
    for name, path in saved(tmp_path, history=demand(random.Random(1), 120), items=items).items():
        tables[name] = f"{s3}/explain/{path.name}"
        storage.write_bytes(tables[name], path.read_bytes())
    settings = tables | {"open_orders": "none", "delivery_cost": 20, "horizon_days": 40}
    cyclestock.replenish(**settings, as_of=day(118), out=(one := f"{s3}/explain/one"))
    result = cyclestock.replenish(**settings, as_of=day(119), previous=one, out=(two := f"{s3}/explain/two"))
    assert checked(result, two, SKUS[0])[1]


def test_the_orders_to_send_are_explained_in_full_once_the_inputs_are_gone(tmp_path):
    sales = tmp_path / "sales.csv"
    demand_frame({"a": [10] * 70}).write_csv(sales)
    items_frame(["a"], unit_cost=10.0, on_hand=30, pack_size=12).write_csv(tmp_path / "items.csv")
    terms = {"delivery_cost": 20, "lead_time_days": 3, "min_order_value": 4000, "safety_stock": 5, "cycle_days": 24}
    night = {"as_of": day(70), "open_orders": "none", "out": tmp_path / "out"}
    result = cyclestock.replenish(sales, tmp_path / "items.csv", **terms, **night)
    live = explain(str(tmp_path / "out"), "a")
    sales.unlink()
    recorded = explain(str(tmp_path / "out"), "a")
    (sum_,) = [line for line in recorded.splitlines() if line.startswith(f"  {day(70)}")]
    assert sum_.split() in [line.split() for line in live.splitlines()]
    assert float(sum_.split()[-1]) == result.orders_to_send["quantity"].item()
    assert "added to reach min_order_value" in recorded and "history is gone" in " ".join(recorded.split())
