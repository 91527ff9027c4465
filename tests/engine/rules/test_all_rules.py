"""Random mixes of all rules: each holds or has its exception, and every cost is that of the orders as written."""

import random
from collections import Counter
from types import SimpleNamespace

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import METHODS, flagged, table
from tests.reference import buying
from tests.reference.position import replay_position
from tests.support import START, day, demand_frame

DAYS, PAST = 42, 70
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
ITEM_TERMS = ("supplier", "unit_cost", "unit_weight", "line_cost", "pack_size", "units_per_purchase_unit")
ITEM_TERMS += ("min_order_quantity", "discontinued", "stock_floor", "stock_cap", "max_cover_days")


def random_supplier(rng):
    working = rng.random() < 0.3
    return SimpleNamespace(
        delivery_cost=rng.choice([5, 40, 150]),
        lead_time_days=None if working else rng.randint(0, 6),
        lead_time_working_days=rng.randint(1, 4) if working else None,
        order_days=rng.choice([range(7), range(5), rng.sample(range(7), 2)]),
        delivery_days=rng.choice([range(7), rng.sample(range(7), 3)]),
        closed=[rng.randrange(DAYS)],
        min_order_value=rng.choice([0, 0, 300, 1500]),
        freight_cost=rng.choice([0, 30]),
        free_freight_value=rng.choice([400, 2000]),
        truck_weight=rng.choice([None, None, 150, 600]),
    )


def random_item(rng):
    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.2 else otherwise

    rate, cost, first = rng.uniform(1, 15), rng.randint(2, 12), rng.randrange(14)
    override = SimpleNamespace(day=first, quantity=rng.choice([0, 77]), until=first + rng.choice([0, 6]))
    return SimpleNamespace(
        daily=[round(rng.uniform(0, 2 * rate)) for _ in range(DAYS)],
        sold=[round(rng.uniform(0, 2 * rate)) for _ in range(PAST)],
        supplier=rng.choice("uv"),
        unit_cost=cost,
        unit_weight=rng.choice([0.5, 2.0]),
        line_cost=sometimes(6, 0),
        pack_size=rng.choice([1, 1, 6]),
        units_per_purchase_unit=sometimes(4, 1),
        min_order_quantity=sometimes(30, 0),
        discontinued=rng.random() < 0.1,
        no_orders_after=sometimes(rng.randrange(DAYS)),
        stock_floor=sometimes(10),
        stock_cap=sometimes(round(rate * rng.uniform(3, 20))),
        max_cover_days=sometimes(rng.randint(7, 20)),
        on_hand=round(rate * rng.uniform(0, 15)),
        expiry=sometimes(rng.randrange(12)),
        booked=sometimes((rng.randint(20, DAYS - 1), rng.choice([15, 200]))),
        breaks=sometimes([(60, cost * 0.97), (200, cost * 0.9)], []),
        override=sometimes(override),
        open=sometimes([(rng.randrange(20), 24)], []),
    )


def tables_of(items, suppliers):
    def rows(records):
        return table(**{name: [row[name] for row in records] for name in records[0]}) if records else None

    def dated(number):
        return None if number is None else day(number)

    def supplier_row(name, own):
        days = {term: ",".join(WEEKDAYS[n] for n in vars(own)[term]) for term in ("order_days", "delivery_days")}
        return {"supplier": name} | {term: cell for term, cell in vars(own).items() if term != "closed"} | days

    listed = items.items()
    terms = [
        {"sku": sku, "no_orders_after": dated(own.no_orders_after)} | {term: vars(own)[term] for term in ITEM_TERMS}
        for sku, own in listed
    ]
    stock = [{"sku": sku, "on_hand": own.on_hand, "expiry_date": dated(own.expiry)} for sku, own in listed]
    overrides = [
        {"sku": sku, "order_date": it.day, "quantity": it.quantity, "until": day(it.until)}
        for sku, own in listed
        if (it := own.override)
    ]
    booked = [{"sku": sku, "date": own.booked[0], "quantity": own.booked[1]} for sku, own in listed if own.booked]
    breaks = [{"sku": sku, "from_quantity": n, "unit_cost": cost} for sku, own in listed for n, cost in own.breaks]
    coming = [{"sku": sku, "delivery_date": n, "quantity": units} for sku, own in listed for n, units in own.open]
    return {
        "items": pl.DataFrame(terms).with_columns(warehouse=pl.lit("east")),
        "suppliers": pl.DataFrame([supplier_row(*each) for each in suppliers.items()]),
        "closures": rows([{"supplier": name, "date": own.closed[0]} for name, own in suppliers.items()]),
        "stock": pl.DataFrame(stock),
        "overrides": rows(overrides),
        "customer_orders": rows(booked),
        "price_breaks": rows(breaks),
        "open_orders": rows(coming) if coming else "none",
    }


def make_case(seed, command):
    rng = random.Random(seed)
    items, suppliers = {sku: random_item(rng) for sku in "abcdefg"}, {name: random_supplier(rng) for name in "uv"}
    given = tables_of(items, suppliers) | {"method": METHODS[seed % 3], "holding_rate": 2.0}
    if seed % 4 == 0:
        given["warehouses"] = table(warehouse="east", receiving_capacity=300)
    if command == "plan":
        run = cyclestock.plan(demand_frame({sku: item.daily for sku, item in items.items()}), **given)
    else:
        history = demand_frame({sku: item.sold for sku, item in items.items()}, [day(n) for n in range(-PAST, 0)])
        run = cyclestock.replenish(history, as_of=START, **given)
    lines = [
        SimpleNamespace(sku=sku, sent=(sent - START).days, due=(due - START).days, quantity=quantity, value=value)
        for sku, sent, due, quantity, value in run.orders[
            "sku", "order_date", "delivery_date", "quantity", "value"
        ].rows()
    ]
    by_supplier = {name: [line for line in lines if items[line.sku].supplier == name] for name in suppliers}
    return SimpleNamespace(run=run, items=items, suppliers=suppliers, lines=lines, by_supplier=by_supplier)


@pytest.fixture(scope="module", params=range(24))
def plan(request):
    return make_case(request.param, "plan")


@pytest.fixture(scope="module", params=[(seed, name) for seed in range(100, 115) for name in ("plan", "replenish")])
def case(request):
    return make_case(*request.param)


def test_no_line_breaks_a_hard_rule(case):
    for line in case.lines:
        item = case.items[line.sku]
        assert not buying.broken_by(line, item, case.suppliers[item.supplier]), line
        assert line.value == approx(line.quantity * buying.price_paid(item, line.quantity))


def test_every_override_is_ordered(case):
    wanted = {sku for sku, item in case.items.items() if item.override and item.override.quantity}
    assert {line.sku for line in case.lines if buying.is_override(case.items[line.sku], line)} == wanted


def test_ordering_costs_and_discounts_are_those_of_the_orders(case):
    for row in case.run.groups.to_dicts():
        expected = buying.bill(case.by_supplier[row["supplier"]], case.items, case.suppliers[row["supplier"]])
        assert (row["cost_ordering"], row["discount"]) == approx(expected, abs=1e-6)


def test_an_order_below_the_minimum_has_its_exception(case):
    last = DAYS if case.run.run["command"] == "plan" else 0
    expected = Counter(
        (name, round(missing, 4))
        for name, supplier in case.suppliers.items()
        for sent, missing in buying.below_minimum(case.by_supplier[name], case.items, supplier).items()
        if sent <= last
    )
    listed = flagged(case.run, "below_min_order_value")
    assert Counter((row["supplier"], round(row["value"], 4)) for row in listed) == expected


def lived(plan, sku):
    item = plan.items[sku]
    daily = buying.with_bookings(item)
    held = SimpleNamespace(daily=daily, holding=item.unit_cost * 2 / 365, shortage=None)
    lots = {line.due: line.quantity for line in plan.lines if line.sku == sku}
    return lots, replay_position(held, lots, set(), buying.sellable(item, daily), item.open)


def test_holding_costs_and_shortages_are_those_of_the_orders(plan):
    for row in plan.run.items.to_dicts():
        _, history = lived(plan, row["sku"])
        assert (row["cost_holding"], row["short"]) == approx((history.cost_holding, history.short), abs=1e-6), row


def test_stock_above_its_cap_has_its_exception(plan):
    over = set()
    for sku, item in plan.items.items():
        lots, history = lived(plan, sku)
        if item.stock_cap is not None and any(history.opening[due] >= item.stock_cap + 1 for due in lots):
            over.add(sku)
    assert {row["sku"] for row in flagged(plan.run, "stock_cap_exceeded")} == over


def test_a_shortage_that_is_worth_a_delivery_has_its_exception(plan):
    kinds = ["unreachable_demand", "expedite", "override_shortage", "stock_cap_shortage", "late_customer_order"]
    listed = set(plan.run.exceptions.filter(pl.col("kind").is_in(kinds))["sku"])
    for sku, item in plan.items.items():
        if not item.discontinued and item.no_orders_after is None:
            lost = lived(plan, sku)[1].short * item.unit_cost
            assert lost <= plan.suppliers[item.supplier].delivery_cost + item.unit_cost or sku in listed, sku
