"""Which ignored columns are worth a warning."""

import polars as pl
import pytest

import cyclestock
from tests.support import catalog

DEMAND, ITEMS = catalog(warehouses=1)


def warnings(demand=DEMAND, items=ITEMS, **tables):
    return cyclestock.plan(demand, items, delivery_cost=3, strict=False, **tables).run["warnings"]


@pytest.mark.parametrize("header", ["cycle_days", "Min order value"])
def test_a_suppliers_term_in_items(header):
    wanted = f"items: column '{header}' is ignored here. Give it in suppliers, or as a setting."
    (warning,) = warnings(items=ITEMS.with_columns(pl.lit(7).alias(header)))
    assert warning.startswith(wanted)


def test_an_items_term_in_suppliers():
    suppliers = pl.DataFrame({"supplier": ["v0", "v1", "v2"], "pack_size": 6, "line_cost": 0})
    wanted = "suppliers: column 'pack_size' is ignored here. Give it in items, or as a setting."
    (warning,) = warnings(suppliers=suppliers)
    assert warning.startswith(wanted)


def test_a_wide_tables_quantity_gets_one_warning():
    wide = DEMAND.pivot("date", index="sku", values="quantity").with_columns(quantity=1)
    assert warnings(wide) == ["demand: column 'quantity' is left out, as the periods have columns of their own."]


def test_skipping_every_row_names_the_first():
    with pytest.raises(
        cyclestock.InputError, match=r"no good row\. The first bad one:\n  demand, row 1, column 'quantity'"
    ):
        cyclestock.plan(DEMAND.with_columns(quantity=pl.lit("x")), ITEMS, delivery_cost=3, bad_rows="skip")
