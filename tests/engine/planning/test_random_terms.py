"""Random positions and terms: an independent replay of the written orders must bear out all that a plan says."""

import random
from collections import Counter, defaultdict
from types import SimpleNamespace

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import METHODS, due, flagged, inflow, table
from tests.reference.position import replay_position
from tests.support import START, all_pairs, day, group_frames, group_skus, lots, random_group

SEEDS = range(12)
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
NOISE = 1e-6
COLUMNS = ("on_hand", "safety_stock", "lead_time_days", "pack_size", "min_order_quantity", "max_cover_days")


def random_suppliers(rng, grouping, days):
    def schedule():
        weekdays = rng.choice([WEEKDAYS, rng.sample(WEEKDAYS, rng.randint(1, 5))])
        cycle = rng.choice([None, None, rng.randint(1, 12)])
        return {"delivery_cost": rng.choice([0, 5, 40, 300]), "cycle_days": cycle, "delivery_days": ",".join(weekdays)}

    common = schedule()
    suppliers = {
        name: (common if grouping == "warehouse" else schedule())
        | {"lead_time_days": rng.randint(0, 6), "min_order_value": rng.choice([0, 0, 100, 600])}
        for name in "uvw"
    }
    return suppliers, [(rng.choice([None, *suppliers]), rng.randrange(days)) for _ in range(rng.randint(1, 6))]


def random_member(rng, sku, item, days):
    return SimpleNamespace(
        sku=sku,
        item=item,
        supplier=rng.choice("uvw"),
        unit_cost=rng.randint(1, 9),
        on_hand=rng.choice([0, -7, rng.uniform(0, 40), rng.randint(20, 200)]),
        safety_stock=rng.choice([0, 0, rng.randint(1, 20)]),
        lead_time_days=rng.choice([None, None, 0, rng.randint(1, 12)]),
        pack_size=rng.choice([0, 1, 1, 0.3, 12]),
        min_order_quantity=rng.choice([0, 0, rng.randint(1, 60)]),
        max_cover_days=rng.choice([None, None, None, rng.randint(2, 15)]),
        sent=[(rng.randint(-3, days + 3), rng.randint(1, 80)) for _ in range(rng.choice([0, 1, 1, 3]))],
    )


def make_case(seed, method, grouping, unmet_demand, dock, **settings):
    rng = random.Random(f"{seed} {grouping} {unmet_demand}")
    days = rng.randint(10, 45)
    items = random_group(rng.random(), rng.choices("AAB", k=7), rng.choice([0.2, 0.7, 1.0]), days)
    members = [random_member(rng, sku, item, days) for sku, item in zip(group_skus(items), items, strict=True)]
    suppliers, closures = random_suppliers(rng, grouping, days)
    capacity = round(rng.uniform(1, 4) * sum(sum(item.daily) for item in items) / days)

    for member in members:
        member.line_cost = rng.choice([0, 0.5, 8, 60]) * (seed % 2)

    names = ("supplier", "unit_cost", "line_cost", *COLUMNS)
    columns = {name: [getattr(member, name) for member in members] for name in names}
    demand, terms = (frame.with_columns(warehouse=pl.lit("east")) for frame in group_frames(items, **columns))
    sent = pl.concat([due(0, 1).clear(), *(due(*order, member.sku) for member in members for order in member.sent)])
    tables = {
        "suppliers": pl.DataFrame([{"supplier": name} | row for name, row in suppliers.items()]),
        "closures": table(supplier=[name for name, _ in closures], date=[number for _, number in closures]),
        "open_orders": sent,
        "warehouses": table(warehouse="east", receiving_capacity=capacity) if dock else None,
    }
    settings |= {"method": method, "grouping": grouping, "unmet_demand": unmet_demand}
    plan = cyclestock.plan(demand, terms, **settings, **tables)

    groups = defaultdict(list)
    for member in members:
        member.lots = lots(plan, member.sku)
        groups[group_key(vars(member), grouping)].append(member)
    for group in groups.values():
        placed = {number for member in group for number in member.lots}
        closed = {number for name, number in closures if name in {None, *(member.supplier for member in group)}}
        for member in group:
            member.terms = suppliers[member.supplier]
            member.lead = member.terms["lead_time_days"] if member.lead_time_days is None else member.lead_time_days
            open_days = [n for n in range(member.lead, days) if WEEKDAYS[n % 7] in member.terms["delivery_days"]]
            member.allowed = [number for number in open_days if number not in closed]
            member.reach, member.placed = min(member.allowed, default=days), placed
            member.history = replay_position(
                member.item, member.lots, placed, member.on_hand, member.sent, unmet_demand, member.line_cost
            )
    return SimpleNamespace(
        plan=plan, members=members, groups=groups, grouping=grouping, days=days, sent=sent, capacity=dock and capacity
    )


def group_key(row, grouping):
    return None if grouping == "warehouse" else row[grouping]


@pytest.fixture(
    scope="module",
    params=all_pairs(SEEDS, METHODS, ("supplier", "warehouse", "sku"), ("lost", "backorder"), (False, True)),
    ids=lambda values: "-".join(map(str, values[:-1])) + "-dock" * values[-1],
)
def case(request):
    return make_case(*request.param)


def test_the_replay_gives_the_reported_figures(case):
    for member in case.members:
        row, history = case.plan.items.row(by_predicate=pl.col("sku") == member.sku, named=True), member.history
        expected = {
            name: getattr(history, name) for name in ("short", "cost_ordering", "cost_holding", "cost_shortage")
        }
        expected |= {"ordered": sum(member.lots.values()), "demand": sum(member.item.daily)}
        assert {name: row[name] for name in expected} == approx(expected, abs=NOISE), member.sku
    assert case.plan.groups.height == len(case.groups)
    for row in case.plan.groups.to_dicts():
        group = case.groups[group_key(row, case.grouping)]
        ordering = len(group[0].placed) * group[0].terms["delivery_cost"]
        ordering += sum(member.history.cost_ordering for member in group)
        total = ordering + sum(member.history.cost_holding + member.history.cost_shortage for member in group)
        assert row["deliveries"] == len(group[0].placed)
        assert (row["cost_ordering"], row["cost_total"]) == approx((ordering, total), abs=NOISE)
    listed = {(group_key(row, case.grouping), row["date"]) for row in case.plan.deliveries.filter("placed").to_dicts()}
    assert listed == {(key, day(number)) for key, group in case.groups.items() for number in group[0].placed}


def test_orders_can_be_sent(case):
    members = {member.sku: member for member in case.members}
    for row in case.plan.orders.to_dicts():
        member, arrival, quantity = members[row["sku"]], (row["delivery_date"] - START).days, row["quantity"]
        assert arrival in member.allowed, row
        assert row["order_date"] == day(arrival - member.lead) >= START, row
        assert quantity > NOISE and quantity >= member.min_order_quantity - NOISE, row
        assert row["value"] == approx(quantity * member.unit_cost), row
        if member.pack_size:
            assert quantity / member.pack_size == approx(round(quantity / member.pack_size)), row


def test_class_a_is_safe_from_its_first_reachable_day(case):
    for member in case.members:
        if member.item.shortage is None:
            for number in range(member.reach, case.days):
                assert member.history.missed[number] < NOISE, (member.sku, number)
                assert member.history.closing[number] > member.safety_stock - NOISE, (member.sku, number)


def test_unreachable_demand_is_flagged(case):
    missed = {member.sku: sum(member.history.missed[: member.reach]) for member in case.members}
    reported = {row["sku"]: row["quantity"] for row in flagged(case.plan, "unreachable_demand")}
    assert reported == approx({sku: units for sku, units in missed.items() if units > 1 - NOISE})


def test_orders_below_the_minimum_value_are_flagged(case):
    below = Counter()
    for group in case.groups.values():
        values = Counter()
        for member in group:
            for number, quantity in member.lots.items():
                order = member.supplier, member.terms["min_order_value"], number - member.lead
                values[order] += quantity * member.unit_cost
        below.update(
            (name, round(least - value, 4)) for (name, least, _), value in values.items() if value < least - NOISE
        )
    assert (
        Counter((row["supplier"], round(row["value"], 4)) for row in flagged(case.plan, "below_min_order_value"))
        == below
    )


def test_lots_beyond_the_shelf_life_are_flagged(case):
    def spoils(member, number):
        end = number + member.max_cover_days
        left = member.history.opening[number] - member.safety_stock - sum(member.item.daily[number:end])
        return end <= case.days and left > NOISE

    spoiled = [m.sku for m in case.members if m.max_cover_days and any(spoils(m, number) for number in m.lots)]
    assert sorted(row["sku"] for row in flagged(case.plan, "shelf_life_exceeded")) == spoiled


def test_days_over_the_dock_are_flagged(case):
    reported = {row["date"]: row["quantity"] for row in flagged(case.plan, "dock_overload")}
    if not case.capacity:
        assert not reported
        return
    received = {day(n): units for n, units in inflow(case.plan.orders, case.sent).items() if n < case.days}
    over = {date: units - case.capacity for date, units in received.items() if units > case.capacity + NOISE}
    assert reported == approx(over)
    (dock,) = case.plan.run["docks"]
    assert (dock["peak_after"], dock["days_over"]) == approx((max(received.values(), default=0), len(over)))
