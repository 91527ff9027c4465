"""The searches skip most cycles. None that they skip may be cheaper than the one that they choose."""

import random

import polars as pl
import pytest
from pytest import approx

import cyclestock
from tests.engine.positions import table
from tests.reference.dynamic import cheapest_grid, first_demand
from tests.support import all_pairs, group_frames, only_group, random_group

DAYS = 40


def cost(tables, **settings):
    return only_group(cyclestock.plan(*tables, **settings))["cost_total"]


def cheapest_given_cycle(tables, **settings):
    """In one run, with a warehouse for each cycle."""
    cycles = pl.DataFrame({"warehouse": [f"{n:02}" for n in range(1, DAYS + 1)], "cycle_days": range(1, DAYS + 1)})
    demand, items = (rows.join(cycles.select("warehouse"), how="cross") for rows in tables)
    suppliers = settings.pop("suppliers", table(supplier="v")).join(cycles, how="cross")
    groups = cyclestock.plan(demand, items.with_columns(supplier=pl.lit("v")), suppliers=suppliers, **settings).groups
    assert groups.height == DAYS
    return groups["cost_total"].min()


@pytest.mark.parametrize("seed", range(16))
def test_with_more_lined_items_than_lanes(seed):
    rng = random.Random(seed)
    items = random_group(seed, "A" * 11, rng.choice([0.1, 0.5, 1.0]), 18)
    line_costs, delivery_cost = [rng.uniform(0, 1) * rng.choice([3, 30]) for _ in items], rng.choice([0, 2, 15, 400])
    grids = (range(first_demand(items), 18, cycle) for cycle in range(1, 19))
    found = cost(group_frames(items, line_cost=line_costs, pack_size=0), delivery_cost=delivery_cost)
    assert found == approx(cheapest_grid(items, grids, delivery_cost, line_costs))


@pytest.mark.parametrize(("seed", "classes", "line_cost"), all_pairs(range(4), ["AAAA", "BAABAB"], [0, 6]))
def test_no_given_cycle_is_cheaper(seed, classes, line_cost):
    tables = group_frames(random_group(seed, classes, [0.15, 1.0][seed % 2], DAYS), pack_size=0)
    settings = {"delivery_cost": [30, 900][seed // 2], "line_cost": line_cost}
    assert cost(tables, **settings) == approx(cheapest_given_cycle(tables, **settings))


@pytest.mark.parametrize(("seed", "line_cost"), list(enumerate([0, 6, 6, 0, 0, 6])))
def test_no_given_cycle_is_cheaper_with_lead_times_weekdays_and_shelf_lives(seed, line_cost):
    rng, items = random.Random(seed), random_group(seed, "AAAAA", [0.15, 1.0][seed % 2], DAYS)
    reach = [rng.choice([0, 3, 12]) for _ in items]
    terms = {"lead_time_days": reach, "max_cover_days": [rng.choice([None, None, 25]) for _ in items]}
    stock = [float(sum(item.daily[: lead + 3])) for item, lead in zip(items, reach, strict=True)]
    tables = group_frames(items, pack_size=0, supplier="v", on_hand=stock, **terms)
    suppliers = table(supplier="v", delivery_days=rng.choice(["Mon,Wed,Fri", "Mon,Tue,Wed,Thu,Fri"]))
    settings = {"delivery_cost": [30, 200, 900][seed // 2], "line_cost": line_cost, "suppliers": suppliers}
    assert cost(tables, **settings) == approx(cheapest_given_cycle(tables, **settings))
