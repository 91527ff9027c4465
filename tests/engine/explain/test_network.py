"""`explain` and the summary of a network."""

import re

import polars as pl
import pytest

import cyclestock
from cyclestock.explain import explain, stores
from cyclestock.summary import summarise
from tests.engine.explain.test_explain import saved
from tests.engine.network.cases import SUPPLIERS, chain, night, sent, steady
from tests.engine.positions import table


def account(folder, warehouse):
    text = explain(str(folder / "out"), "a", warehouse)
    assert "can't be shown" not in text
    return text


def sums(text):
    rows = (line.split()[3:] for line in text.splitlines() if re.match(r"(\s+\d{4}-\d\d-\d\d){3}", line))
    return [[float(cell.replace(",", "")) for cell in row] for row in rows]


def run_night(folder, tables, **settings):
    return night(saved(folder, **tables), out=folder / "out", **settings)


@pytest.mark.parametrize("command", ["plan", "replenish"])
def test_a_centre_is_planned_again_with_only_the_warehouses_below_it(tmp_path, monkeypatch, command):
    names, sources = ["hub", "dc", "s1", "s2", "s3"], ["acme", "top", "centre", "centre", "top"]
    items = table(warehouse=names, sku="a", supplier=sources, unit_cost=10.0, on_hand=[900, 500, 50, 0, 70])
    suppliers = pl.concat([SUPPLIERS, table(supplier="top", ships_from="hub", lead_time_days=2)])
    sales = steady({("s1", "a"): 10, ("s2", "a"): 4, ("s3", "a"): 7})
    if command == "plan":
        tables = saved(tmp_path, demand=sales, items=items, suppliers=suppliers)
        run = cyclestock.plan(**tables, delivery_cost=20, out=tmp_path / "out")
    else:
        run = run_night(tmp_path, {"history": sales, "items": items, "suppliers": suppliers})
    planned, plan = [], stores.plan_batch
    monkeypatch.setattr(stores, "plan_batch", lambda *job: planned.extend(job[1].warehouses) or plan(*job))
    for centre, takers, below in (("dc", ["s1", "s2"], {"s1", "s2"}), ("hub", ["dc", "s3"], set(names[1:]))):
        planned.clear()
        text = account(tmp_path, centre)
        assert set(planned) == (below if command == "plan" else set())  # A night reads what it stored.
        orders = run.orders if command == "plan" else run.orders_to_send
        assert [row[-1] for row in sums(text)] == orders.filter(warehouse=centre)["quantity"].to_list()
        for name in takers:
            units = run.orders.filter(warehouse=name)["quantity"]
            assert re.search(rf"(?m)^  {name} .* {units.len()} +{units.sum():,.0f}$", text)


@pytest.mark.parametrize("stock", [30, 0])
@pytest.mark.parametrize("recorded", [False, True])
def test_a_rationed_line_says_so_even_if_nothing_is_left(tmp_path, stock, recorded):
    run = run_night(tmp_path, chain(stock))
    if recorded:
        (tmp_path / "history.csv").unlink()
    text = account(tmp_path, "s1")
    assert ("what the run recorded" in text) == recorded
    *_, need, minimum, pack, moved, settled, order = sums(text)[0]
    assert order == stock / 2 == pytest.approx(need + minimum + pack + moved + settled)
    assert f"{-settled:g} taken off, as its centre has too little" in text
    assert all(str(day) in text for day in run.orders.filter(warehouse="s1")["delivery_date"])
    risk = run.exceptions.filter(kind="rationed")["at_stake"].sum()
    assert f"2 lines cut for lack of stock in a centre, which risks {risk:,.2f}" in summarise(run.run)


def two_shops(stock):
    items = table(warehouse=["s1", "s2"], sku="a", supplier="acme", unit_cost=10.0, on_hand=[50, stock])
    return {"history": steady({("s1", "a"): 10, ("s2", "a"): 1}), "items": items, "suppliers": SUPPLIERS[:1]}


def test_a_transfer_shows_at_both_ends(tmp_path):
    lanes = table(from_warehouse="s2", to_warehouse="s1", lead_time_days=1)
    run = run_night(tmp_path, two_shops(5000) | {"lanes": lanes})
    units = run.transfers["quantity"].sum()
    assert f"{units:g} taken off, as a transfer brings them" in account(tmp_path, "s1")
    for name in ("s1", "s2"):
        assert re.search(rf"Transfers\n.*\n  s2 +s1 .* {units:g}\n", account(tmp_path, name))
    assert f"1 line worth {10 * units:,.2f} between warehouses" in summarise(run.run)


def test_a_deferred_line_says_so(tmp_path):
    cut = sent(night(two_shops(5000)))["s1", "a"] - 100
    run = run_night(tmp_path, two_shops(5000), budget=1000)
    assert f"{cut:g} taken off to keep to the budget" in account(tmp_path, "s1")
    risk = run.exceptions.filter(kind="over_budget")["at_stake"].item()
    assert f"{10 * cut:,.2f} of 1 line for the budget of 1,000.00, which risks {risk:,.2f}" in summarise(run.run)
