"""Tables that can't be opened or laid out, each refused with its place and a remedy."""

import codecs
import gzip
from datetime import date

import pandas as pd
import polars as pl
import pytest

import cyclestock
from cyclestock_io import storage
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.opening import open_source
from cyclestock_io.schema import INPUTS
from cyclestock_io.text import decoding
from tests.io.saving import DEMAND, run, save
from tests.support import demand_frame, items_frame, refused


def plan(demand, **settings):
    return cyclestock.plan(demand, items_frame("a"), delivery_cost=5, **settings)


def test_a_file_of_no_bytes(tmp_path):
    with refused("export.csv is empty. Export it again."):
        plan(save(tmp_path, b""))


def test_an_object_that_is_no_table():
    with refused("demand: give a path or a Polars, Arrow or pandas table, not list"):
        open_source(INPUTS["demand"], DEMAND.rows(), ReadOptions())


def test_a_pandas_table_that_arrow_cannot_take():
    with refused("demand: ", "Give each column one name and one type"):
        plan(pd.DataFrame({"sku": ["a"], "date": ["2027-01-04"], "quantity": [1j]}))


def test_a_file_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    path = save(tmp_path, gzip.compress(b"sku,date,quantity\n" + b"a,2027-01-04,1\n" * 1000), name="export.csv.gz")
    monkeypatch.setattr(decoding, "_UNPACKED_RATIO", 10)
    assert plan(path).items["demand"].item() == 1000
    monkeypatch.setattr(decoding, "_UNPACKED_LEAST", 0)
    with refused("export.csv.gz unpacks to over 10 times its size", "Unpack it first"):
        plan(path)


def test_a_nested_column():
    with refused("demand: column 'sku' is nested. Give one value in each cell."):
        run(demand=DEMAND.with_columns(pl.concat_list("sku")))


def test_a_list_of_months_begins_on_a_first():
    with refused("start: a list of months can't begin on 2027-01-04", "Give a month's first day"):
        plan(pl.DataFrame({"sku": ["a"], "quantity": [[1, 2]]}), start=date(2027, 1, 4), period="month")


def test_two_columns_for_one_period():
    with refused("demand: the columns '2027-01-18' and '18.01.2027' may be the same period. Keep one"):
        plan(pl.DataFrame({"sku": "a", "2027-01-11": 1, "2027-01-18": 2, "18.01.2027": 3}))


def test_a_quantity_beside_periods_is_left_out():
    result = plan(pl.DataFrame({"sku": "a", "quantity": 3, "2027-01-11": 1, "2027-01-18": 2}))
    assert result.items["demand"].item() == 3
    warning = "demand: column 'quantity' is left out, as the periods have columns of their own."
    assert warning in result.run["warnings"]


def test_a_bad_row_that_is_mended_before_it_is_named(tmp_path):
    path = save(tmp_path, "sku,date,quantity\na,2027-01-04,1\n")
    source = open_source(INPUTS["demand"], path, ReadOptions())
    with refused(f"{path} changed while it was read. Run again"):
        source.refuse_rows(lambda rows: rows["quantity"].to_numpy() < 0, "quantity", "is negative.")


@pytest.mark.parametrize("address", ["s3://", "s3:///name", "s3://bucket//name", "s3://bucket/../name"])
def test_a_malformed_s3_address(address):
    with refused(f"{address} is no S3 address", "s3://bucket/folder/name"):
        storage.key(address)


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        (b" \n\n", ["is empty, or no table", "Export it as CSV"]),
        (
            codecs.BOM_UTF8 + b"sku,date,quantity\ncaf\xe9,2027-01-04,1\n",
            ["the line 'caf", "is not utf-8", "set encoding"],
        ),
        (b"sku,date,quantity\n\xe9,2027-01-04,1\n", ["whether it says 'й' or 'é'", "set encoding"]),
        (b"sku,date\na,2027-01-04\n", ["column 'quantity' is missing", "--columns quantity="]),
        (b"sku,2027-01-18,2027-01-32\na,1,2\n", ["column '2027-01-32' stands among periods", "Correct or remove it"]),
    ],
    ids=["blank", "two encodings", "either encoding", "no quantity", "no period"],
)
def test_text_that_is_refused(tmp_path, content, phrases):
    with refused("export.csv", *phrases):
        plan(save(tmp_path, content))


def test_a_path_without_a_file(tmp_path):
    with refused(f"demand: there is no file at {tmp_path / 'absent.csv'}. Check the path."):
        plan(tmp_path / "absent.csv")


def test_a_warning_is_logged_as_well_as_recorded(caplog):
    (warning,) = plan(pl.DataFrame({"sku": "a", "2027-01-11": 1, "2027-01-18": 2, "Total": 3})).run["warnings"]
    assert f"Warning: {warning}" in caplog.messages


def test_a_header_that_is_nearly_ours():
    result = cyclestock.plan(demand_frame({"a": [1, 2]}), items_frame("a", pack_sise=6), delivery_cost=5, strict=False)
    (warning,) = result.run["warnings"]
    assert "items: column 'pack_sise' is ignored" in warning and "--columns pack_size='pack_sise'" in warning
