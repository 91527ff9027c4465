"""`compare`: the parts of each change add up, and fall to what was changed."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from pytest import approx

import cyclestock
from cyclestock.cli import cli
from cyclestock.report import write_report
from tests.support import day, demand_frame, items_frame

TODAY = 210
CAUSES = ["by_forecast", "by_position", "by_terms"]
RNG = np.random.default_rng(0)
SERIES = {f"i{n:02}": RNG.poisson(RNG.uniform(1, 20), TODAY + 1) for n in range(24)}
ITEMS = items_frame(
    SERIES, unit_cost=20.0, supplier=["a", "b", "c"] * 8, on_hand=RNG.integers(0, 120, 24).tolist(), pack_size=6
)
DUE = pl.DataFrame({"sku": ["i01"], "delivery_date": day(TODAY + 2), "quantity": 200})
FIRST = pl.col("sku") == "i00"


def night(out, **changed):
    given = {"history": demand_frame(SERIES), "items": ITEMS, "open_orders": DUE, "as_of": day(TODAY)}
    cyclestock.replenish(**given | {"lead_time_days": 5, "delivery_cost": 30} | changed, out=out)
    return out


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return night(tmp_path_factory.mktemp("compare") / "before")


@pytest.mark.parametrize(
    ("cause", "changed"),
    [
        ("by_forecast", {"history": demand_frame(SERIES).with_columns(pl.col("quantity") * (1 + FIRST))}),
        ("by_forecast", {"customer_orders": pl.DataFrame({"sku": ["i03"], "date": day(TODAY + 6), "quantity": 400})}),
        ("by_position", {"items": ITEMS.with_columns(pl.col("on_hand") + 500 * (pl.col("supplier") == "a") * ~FIRST)}),
        ("by_position", {"open_orders": DUE.with_columns(delivery_date=day(TODAY + 60))}),
        ("by_terms", {"fill_rate": 0.99}),
        ("by_terms", {"lead_time_days": 9}),
        ("by_terms", {"budget": 5000}),
        ("by_terms", {"items": ITEMS.with_columns(pl.col("pack_size") + 300 * FIRST)}),
        ("by_terms", {"overrides": pl.DataFrame({"sku": ["i05"], "order_date": day(TODAY), "quantity": 7})}),
    ],
)
def test_a_change_to_one_input_shows_under_its_cause_alone(before, tmp_path, cause, changed):
    changes = cyclestock.compare(before, night(tmp_path / "after", **changed)).changes
    difference = changes["quantity_after"] - changes["quantity_before"]
    assert difference.abs().sum() > 0
    for name in CAUSES:
        assert changes[name].to_list() == approx((difference * (name == cause)).to_list(), abs=1e-6)


def test_the_parts_add_up_when_all_has_changed(before, tmp_path):
    items = ITEMS.with_columns(on_hand=pl.col("on_hand") // 2)[1:]
    after = night(tmp_path / "after", as_of=day(TODAY + 1), items=items, fill_rate=0.99, format="csv", strict=False)
    result = cyclestock.compare(before, after)
    changes = result.changes
    assert changes[CAUSES].sum_horizontal().to_list() == approx(
        (changes["quantity_after"] - changes["quantity_before"]).to_list()
    )
    assert changes["by_position"].sum() > 0 < changes["by_terms"].sum()
    assert changes["quantity_after"].sum() == cyclestock.load(after).orders_to_send["quantity"].sum()
    days = pl.col("order_date").is_between(day(TODAY + 1), day(TODAY + 28))
    assert result.run["before"]["purchases"] == approx(cyclestock.load(before).orders.filter(days)["value"].sum())


def test_a_night_does_not_differ_from_itself(before):
    result = CliRunner().invoke(cli, ["compare", str(before), str(before)])
    assert "Changed        0 lines\n" in result.output


def test_older_formats_give_quantities_without_causes():
    stored = Path(__file__).parents[2] / "io" / "stored"
    result = cyclestock.compare(stored / "format-1", stored / "format-2")
    assert result.changes.height == result.changes["by_terms"].null_count() > 0
    assert len(result.run["warnings"]) == 2


def test_its_page_lists_the_lines(before, tmp_path):
    cyclestock.compare(before, night(tmp_path / "after", fill_rate=0.99), out=tmp_path / "changes")
    page = Path(write_report(str(tmp_path / "changes"))).read_text()
    assert "lines changed" in page
    assert "<td>i0" in page
