"""The night's tuned kernels against plain Python. Only compiled code can call their inner functions."""

import math
import random

import numba
import numpy as np
import pytest
from pytest import approx

from cyclestock.ingest.vocabulary import find_sorted
from cyclestock.model.records import ITEM, OpenOrders
from cyclestock.night.quantity import risk_of
from cyclestock.night.steady import TILE, TILE_ITEMS, settle
from cyclestock.numerics import elementary
from cyclestock.outputs.outlook import pack_curves, pack_factors, pack_sales
from cyclestock.planning.plan import SPARE, repeat_places
from cyclestock.rules.customer_orders import Shipments, ship_in_turn
from tests.reference.steady import Logistic, shipping_days, steady_state

SIZES = np.exp(np.random.default_rng(0).uniform(-40, 6.5, 2000))


@pytest.mark.parametrize(
    ("name", "plain", "arguments"),
    [
        ("exp", math.exp, [0.0, *SIZES, *-SIZES]),
        ("expm1", math.expm1, [0.0, *SIZES, *-SIZES]),
        ("log", math.log, [1.0, 1e-300, 1e300, *SIZES, *1 + SIZES]),
        ("softplus", lambda x: np.logaddexp(0, x), [0.0, 1e9, *SIZES, *-SIZES]),
    ],
)
def test_elementary_functions_agree_with_libm(name, plain, arguments):
    function = getattr(elementary, name)
    ours = numba.njit(lambda x: function(x))
    assert [ours(x) for x in arguments] == approx([plain(x) for x in arguments], rel=2e-13, abs=0)


def test_a_tile_settles_as_each_item_does_alone():
    risk = numba.njit(lambda price, lead, cycle: risk_of(0.01, price, lead, cycle, 1.0, 0.0))
    rng, tile, expected = random.Random(1), np.zeros(1, TILE)[0], {}
    for n in range(TILE_ITEMS):
        rate, spread = rng.lognormvariate(0, 1.5), rng.uniform(1, 8)
        lead, cycle, pack, price = rng.randint(1, 30), rng.uniform(1, 30), rng.choice([1, 6]), rng.uniform(0.1, 9)
        spans = {"lead_": rate * lead, "": rate * cycle, "half_": rate * cycle / 2}
        given = {"price": price, "holding": 0.01, "lead": lead, "cycle": cycle, "fall": 1, "searched": 1}
        given |= {"firm": -math.inf, "least": -math.inf, "pack": pack, "width": pack}
        for span, mean in spans.items():
            given |= {f"{span}mean": mean, f"{span}variance": mean * spread}
        for name, value in given.items():
            tile[name][n] = value
        demands = (Logistic(spans[span], spans[span] * spread) for span in ("lead_", ""))
        if state := steady_state(*demands, risk(price, float(lead), cycle), pack):
            expected[n] = state
    numba.njit(lambda tile, count, lost: settle(tile, count, lost))(tile, TILE_ITEMS, True)
    assert len(expected) > TILE_ITEMS / 2
    for n, state in expected.items():
        assert (tile["safety_stock"][n], tile["loss"][n]) == approx(state, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_booked_units_leave_in_turn(seed):
    rng, items, arrivals, bookings, expected = random.Random(seed), np.zeros(40, ITEM), [], [], []
    for i, item in enumerate(items):
        due, booked = ([(day, rng.randint(1, 9)) for day in sorted(rng.sample(range(20), k))] for k in (i % 4, i % 5))
        stock, earliest = rng.randint(0, 9), rng.randint(0, 15)
        item.on_hand, item.earliest_arrival = stock, earliest
        item.open_from, item.open_to = len(arrivals), len(arrivals) + len(due)
        arrivals += due
        bookings += [(i, *booking) for booking in booked]
        expected += [(i, day) for day in shipping_days(stock, due, booked, earliest)]
    (days, quantities), (owners, dues, wanted) = np.array(arrivals).T.copy(), np.array(bookings).T.copy()
    parts = Shipments(*(np.zeros(len(bookings) + len(days) + len(items), kind) for kind in (int, int, float, int)))
    count = ship_in_turn(items, OpenOrders(days, quantities.astype(float)), owners, dues, wanted.astype(float), parts)
    units = parts.quantity[:count].astype(int)
    assert list(zip(parts.item[:count].repeat(units), parts.day[:count].repeat(units), strict=True)) == expected


def test_sales_and_curves_of_any_size_are_packed_in_16_bits():
    rng, edges = np.random.default_rng(2), np.array([0, 3, 10, 17])
    sizes = 10.0 ** np.arange(-2, 9)[:, None]
    sold, count = (rng.random((len(sizes), 5)) * sizes).astype(np.float32), len(sizes)
    pack_sales(sold, sales := np.empty(sold.shape, np.uint16), units := np.empty(count, np.float32))
    assert sales.view(np.float16) * units[:, None] == approx(sold, rel=1e-3)
    pack_factors(sold, np.arange(count), factors := np.empty((count, 4), np.uint16), units)
    assert units == approx(sold[:, :4].max(axis=1)) and factors / 65535 == approx(
        sold[:, :4] / units[:, None], abs=1e-5
    )
    curves = np.pad((rng.random((count, 17)) * sizes).cumsum(axis=1), ((0, 0), (1, 0)))
    pack_curves(
        curves,
        np.arange(count),
        edges,
        shares := np.empty((count, 3), np.uint16),
        totals := np.empty(count, np.float32),
    )
    assert totals == approx(curves[:, 17]) and shares / 65535 == approx(curves[:, edges[1:]] / curves[:, 17:], abs=1e-5)


@pytest.mark.parametrize("count", [0, 1, 300])
def test_keys_are_found_in_any_order(count):
    rng = np.random.default_rng(count)
    keys, values = np.sort(rng.choice(1000, count, replace=False)), rng.permutation(count)
    wanted = np.concatenate([rng.permutation(1002), np.arange(0, 1002, 7)]) - 1
    find_sorted(keys, values, wanted, found := np.empty_like(wanted))
    known = dict(zip(keys, values, strict=True))
    assert found.tolist() == [known.get(key, -1) for key in wanted]


def test_places_are_repeated_as_numpy_does():
    rng = np.random.default_rng(3)
    places, counts = np.sort(rng.integers(0, 30, 100)), rng.integers(0, 20, 100)
    repeat_places(places, counts, repeated := np.empty(counts.sum() + SPARE, np.int32))
    assert repeated[:-SPARE].tolist() == places.repeat(counts).tolist()
