"""What holds on every night of every network."""

import os
import random
from collections import Counter
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import cyclestock
from tests.engine.network.random_networks import random_network

SEEDS = int(os.environ.get("CYCLESTOCK_NETWORKS", 6))
KEYS = ["warehouse", "sku"]
NOISE = 1e-6


def summed(rows, warehouse="warehouse", column="quantity"):
    return Counter(
        {(name, sku): units for name, sku, units in rows.group_by(warehouse, "sku").agg(pl.sum(column)).rows()}
    )


def with_terms(rows, given):
    """With the item's terms, and the quantity that a line has been `overridden` to."""
    terms = given["items"].join(given["suppliers"], on="supplier").drop("supplier")
    overrides = given.get("overrides", rows.clear()).select(*KEYS, "order_date", overridden="quantity")
    return rows.join(terms, on=KEYS).join(overrides, on=[*KEYS, "order_date"], how="left")


def transfers_of(run, given):
    return (
        run.transfers
        if "lanes" in given
        else run.orders.clear().with_columns(from_warehouse="warehouse", to_warehouse="warehouse")
    )


def leaving(run, given):
    units = summed(with_terms(run.orders_to_send, given).drop_nulls("ships_from"), "ships_from")
    units.update(summed(transfers_of(run, given), "from_warehouse"))
    return units


def check_stock(run, given):
    stock = summed(given["stock"], column="on_hand")
    for key, units in leaving(run, given).items():
        assert units <= stock[key] + NOISE, key


def check_packs(run, given):
    for line in with_terms(run.orders, given).to_dicts():
        if line["overridden"] is None:
            assert line["quantity"] >= max(line["min_order_quantity"] - NOISE, NOISE), line
            assert_whole_packs(line)
        else:
            assert line["quantity"] <= line["overridden"], line
            assert line["ships_from"] or line["quantity"] == line["overridden"], line
    for move in with_terms(transfers_of(run, given).with_columns(warehouse="to_warehouse"), given).to_dicts():
        assert move["quantity"] > NOISE, move
        assert_whole_packs(move)


def assert_whole_packs(line):
    packs = line["quantity"] / line["pack_size"] if line["pack_size"] else 0
    assert packs == approx(round(packs), abs=NOISE), line


def check_budget(run, given):
    outside = with_terms(run.orders_to_send, given).filter(pl.col("ships_from").is_null())
    firm = outside.drop_nulls("overridden")["value"].sum()
    assert outside["value"].sum() <= max(given.get("budget", float("inf")), firm) + NOISE


def check_totals(run, given):
    sent, totals = run.orders_to_send, run.run["totals"]
    next_run = given["as_of"] + timedelta(given["run_every_days"])
    assert_frame_equal(run.orders.filter(pl.col("order_date") < next_run), sent)
    assert_frame_equal(run.purchase_orders[sent.columns], sent, check_row_order=False)
    ordered = summed(run.orders)
    for key, units in summed(run.items, column="ordered").items():
        assert units == approx(ordered[key], abs=NOISE), key
    deferred = run.exceptions.filter(kind="over_budget").drop_nulls("sku")
    expected = {
        "orders": run.orders.height,
        "ordered": run.orders["quantity"].sum(),
        "value": run.orders["value"].sum(),
        "orders_to_send": sent.height,
        "units_to_send": sent["quantity"].sum(),
        "value_to_send": sent["value"].sum(),
        "purchase_orders": run.purchase_orders["order_id"].n_unique(),
        "lines_for_review": run.purchase_orders["review"].count(),
        "lines_rationed": run.exceptions.filter(kind="rationed").height,
        "value_deferred": deferred["value"].sum(),
        "transfers": transfers_of(run, given).height,
        "value_transferred": transfers_of(run, given)["value"].sum(),
    }
    assert {name: totals.get(name, 0) for name in expected} == approx(expected, abs=NOISE)


def check_night(run, given):
    for check in (check_stock, check_packs, check_budget, check_totals):
        check(run, given)


def shortages(run):
    return summed(run.exceptions.filter(pl.col("kind").is_in(["unreachable_demand", "late_customer_order"])))


@pytest.mark.parametrize("seed", sorted({*range(SEEDS), 12, 16, 19}))  # Overrides around a cut; an idle centre.
def test_a_night(seed):
    given = random_network(seed)
    run = cyclestock.replenish(**given)
    check_night(run, given)

    # What a store would order with no network is all sent, moved or listed as cut.
    alone = {name: value for name, value in given.items() if name not in ("lanes", "budget")}
    asked = cyclestock.replenish(**alone | {"suppliers": given["suppliers"].drop("ships_from")})
    cuts = run.exceptions.filter(pl.col("kind").is_in(["rationed", "over_budget"])).drop_nulls("sku")
    kept, cut, moved = summed(run.orders_to_send), summed(cuts), summed(transfers_of(run, given), "to_warehouse")
    wanted, centres = summed(asked.orders_to_send), set(given["suppliers"]["ships_from"])
    for key in given["items"][KEYS].rows():
        if key[0] not in centres:
            assert kept[key] + cut[key] - NOISE <= wanted[key] <= kept[key] + cut[key] + moved[key] + NOISE, key


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_giver_runs_short(seed):
    """Planned again with what it has left, it lacks nothing that it didn't lack before."""
    given = random_network(seed)
    given.setdefault("lanes", given["items"].select(from_warehouse="warehouse").unique().pipe(_all_lanes))
    gone = summed(cyclestock.replenish(**given).transfers, "from_warehouse")
    del given["lanes"]
    left = given["stock"].with_columns(
        pl.col("on_hand") - pl.Series([float(gone[key]) for key in given["stock"][KEYS].rows()])
    )
    before, after = (shortages(cyclestock.replenish(**given | {"stock": stock})) for stock in (given["stock"], left))
    for key in gone:
        assert after[key] <= before[key] + NOISE, key


def _all_lanes(givers):
    pairs = givers.join(givers.select(to_warehouse="from_warehouse"), how="cross")
    return pairs.filter(pl.col("from_warehouse") != pl.col("to_warehouse")).with_columns(lead_time_days=1)


@pytest.mark.parametrize("seed", range(SEEDS // 3))
def test_nights_in_a_row_make_and_lose_no_unit(seed, tmp_path):
    given, rng = random_network(seed), random.Random(seed)
    stock, coming = summed(given["stock"], column="on_hand"), given["open_orders"].cast({"quantity": pl.Float64})
    total, sellers = stock.total() + coming["quantity"].sum(), sorted(summed(given["history"]))
    for night in range(3):
        run = cyclestock.replenish(**given, out=tmp_path / str(night))
        check_night(run, given)
        assert run.exceptions.filter(kind="missing_order").is_empty()

        stock.subtract(leaving(run, given))
        moves = transfers_of(run, given).with_columns(warehouse="to_warehouse")
        coming = pl.concat(rows[coming.columns] for rows in (coming, run.orders_to_send, moves))
        total += with_terms(run.orders_to_send, given).filter(pl.col("ships_from").is_null())["quantity"].sum()
        today, sales = given["as_of"], []
        for _ in range(given["run_every_days"]):
            stock.update(summed(coming.filter(pl.col("delivery_date") <= today)))
            coming = coming.filter(pl.col("delivery_date") > today)
            for key in sellers:
                sold = min(int(stock[key] + NOISE), rng.randint(0, 8))
                stock[key], total = stock[key] - sold, total - sold
                sales.append({"warehouse": key[0], "sku": key[1], "date": today, "quantity": sold})
            today += timedelta(1)
        assert min(stock.values()) > -NOISE
        assert stock.total() + coming["quantity"].sum() == approx(total)

        on_hand = pl.Series([max(float(stock[key]), 0.0) for key in given["stock"][KEYS].rows()])
        given |= {
            "history": pl.concat([given["history"], pl.DataFrame(sales)], how="diagonal_relaxed"),
            "stock": given["stock"].with_columns(on_hand=on_hand),
            "open_orders": coming,
            "as_of": today,
            "previous": tmp_path / str(night),
        }
        for name, column in (("overrides", "order_date"), ("customer_orders", "date")):
            if name in given:
                given[name] = given[name].filter(pl.col(column) >= today)


@pytest.mark.parametrize("seed", [3, 6, 9, 26, 38, 52, 62, 79, 97])  # Each shows another way to order twice.
def test_a_rerun_adds_no_line_and_no_transfer(seed):
    given = {name: value for name, value in random_network(seed).items() if name != "overrides"}
    first, columns = cyclestock.replenish(**given), [*KEYS, "order_date", "delivery_date", "quantity"]
    moves = transfers_of(first, given).with_columns(warehouse="to_warehouse")
    coming = [given["open_orders"].cast({"quantity": float}), first.orders_to_send[columns], moves[columns]]
    left = leaving(first, given)
    gone = pl.Series([float(left[key]) for key in given["stock"][KEYS].rows()])
    stock = given["stock"].with_columns(pl.col("on_hand") - gone)
    again = cyclestock.replenish(**given | {"open_orders": pl.concat(coming, how="diagonal"), "stock": stock})
    assert again.orders_to_send.is_empty() and transfers_of(again, given).is_empty()
