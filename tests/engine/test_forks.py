"""A forked child has none of its parent's threads."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import cyclestock
from tests.support import CLI_SECONDS, demand_frame, items_frame


def units_bought():
    return cyclestock.plan(demand_frame({"a": [5, 5]}), items_frame("a"), delivery_cost=5).orders["quantity"].sum()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_call_in_a_forked_child_is_an_error(tmp_path):
    tables = demand_frame({"a": [5, 5]}), items_frame("a")
    stored = cyclestock.plan(*tables, delivery_cost=5, out=tmp_path)

    def refuse_both():
        for call in (lambda: cyclestock.plan(*tables, delivery_cost=5), lambda: stored.orders):
            with pytest.raises(RuntimeError, match=r'get_context\("spawn"\)'):
                call()

    child = multiprocessing.get_context("fork").Process(target=refuse_both)
    child.start()
    child.join(20)
    child.kill()
    assert child.exitcode == 0


def test_a_spawned_child_works():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert units_bought() == pool.submit(units_bought).result(CLI_SECONDS) == 10
