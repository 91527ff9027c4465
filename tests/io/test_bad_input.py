"""Bad input is refused with its place named, or skipped on request, and never costs an earlier output."""

import re

import polars as pl
import pytest

import cyclestock
from tests.support import assert_same_plan, demand_frame, items_frame, snapshot

GOOD = {
    "demand": demand_frame({"a": [1, 2, 3], "b": [4, 5, 6], "c": [7, 8, 9]}),
    "items": items_frame("abc", unit_cost=[4.0, 5.0, 6.0], pack_size=1.0),
}
ROW_OF_B = {"demand": 5, "items": 2}

# Table, column, the value put in a row of item b, and a pattern for it in the message.
BAD_NUMBERS = [
    ("demand", "quantity", float("nan"), "nan"),
    ("demand", "quantity", float("inf"), "inf"),
    ("demand", "quantity", float("-inf"), "-inf"),
    ("items", "unit_cost", float("nan"), "nan"),
    ("items", "unit_cost", float("inf"), "inf"),
    ("items", "unit_cost", -2.5, r"-2\.5"),
    ("items", "pack_size", -6.0, "-6"),
]
BAD_KEYS = [
    ("demand", "sku", None, ""),
    ("demand", "date", None, ""),
    ("items", "sku", None, ""),
    ("demand", "sku", "stranger", "stranger"),
]
every_form = pytest.mark.parametrize("form", ["memory", "parquet", "csv"])


def spoiled(table, column, value):
    frame = GOOD[table].clone()
    return frame.with_columns(frame[column].clone().scatter(ROW_OF_B[table] - 1, value))


def stored(frame, table, form, folder):
    """The source to pass, and its name in messages."""
    if form == "memory":
        return frame, table
    path = folder / f"export.{form}"
    if form == "csv":
        frame.write_csv(path)
    else:
        frame.write_parquet(path, row_group_size=2)
    return path, path.name


def plan(**changes):
    arguments = GOOD | {"delivery_cost": 5} | changes
    return cyclestock.plan(arguments.pop("demand"), arguments.pop("items"), **arguments)


def assert_refused(*patterns, **changes):
    with pytest.raises(cyclestock.InputError) as caught:
        plan(**changes)
    # Temporary folders are named after the test and its parameters, so they would match too much.
    message = re.sub(r"\S*[/\\]", "", str(caught.value))
    for pattern in patterns:
        assert re.search(pattern, message, re.IGNORECASE), f"{pattern!r} is not in: {caught.value}"


@every_form
@pytest.mark.parametrize(("table", "column", "value", "shown"), BAD_NUMBERS + BAD_KEYS)
def test_a_bad_cell_is_located(tmp_path, form, table, column, value, shown):
    source, name = stored(spoiled(table, column, value), table, form, tmp_path)
    row = ROW_OF_B[table] + (form == "csv")
    assert_refused(name, rf"row {row}\b", column, shown, **{table: source})


@pytest.mark.parametrize(
    ("table", "column", "text"),
    [("demand", "quantity", "lots"), ("demand", "date", "2027-02-30"), ("items", "unit_cost", "cheap")],
)
def test_unreadable_text_is_located(tmp_path, table, column, text):
    cells = GOOD[table][column].cast(pl.String).scatter(ROW_OF_B[table] - 1, text)
    source, name = stored(GOOD[table].with_columns(cells), table, "csv", tmp_path)
    assert_refused(name, rf"row {ROW_OF_B[table] + 1}\b", column, text, **{table: source})


def test_rows_are_counted_within_each_file_of_a_glob(tmp_path):
    demand = spoiled("demand", "quantity", float("nan"))
    demand[:3].write_parquet(tmp_path / "first.parquet")
    demand[3:].write_parquet(tmp_path / "second.parquet")
    assert_refused("second.parquet", r"row 2\b", demand=str(tmp_path / "*.parquet"))


@every_form
@pytest.mark.parametrize(
    ("table", "column"),
    [("demand", "sku"), ("demand", "date"), ("demand", "quantity"), ("items", "sku"), ("items", "unit_cost")],
)
def test_a_missing_column(tmp_path, form, table, column):
    source, name = stored(GOOD[table].drop(column), table, form, tmp_path)
    assert_refused(name, column, **{table: source})


@every_form
@pytest.mark.parametrize("table", GOOD)
def test_an_empty_table(tmp_path, form, table):
    source, name = stored(GOOD[table].clear(), table, form, tmp_path)
    assert_refused(name, **{table: source})


@every_form
def test_conflicting_item_rows(tmp_path, form):
    items = items_frame("abcb", unit_cost=[4.0, 5.0, 6.0, 7.25])
    source, name = stored(items, "items", form, tmp_path)
    assert_refused(name, rf"row {4 + (form == 'csv')}\b", "unit_cost", r"7\.25", items=source)


def test_an_item_without_any_cost():
    assert_refused("items", r"row 2\b", "unit_cost", items=spoiled("items", "unit_cost", None))


@pytest.mark.parametrize("name", ["absent.parquet", "absent-*.parquet", "truncated.parquet"])
def test_an_unreadable_file(tmp_path, name):
    (tmp_path / "truncated.parquet").write_bytes(b"PAR1 and then nothing")
    assert_refused(re.escape(name), demand=str(tmp_path / name))


def test_a_list_column_needs_its_start():
    assert_refused("start", demand=pl.DataFrame({"sku": ["a"], "quantity": [[1.0, 2.0]]}))


@pytest.mark.parametrize(
    "setting",
    [
        {"delivery_cost": -1},
        {"delivery_cost": float("nan")},
        {"delivery_cost": 0, "continuous": True},
        {"holding_rate": -0.1},
        {"cycle_days": 0},
        {"method": "fastest"},
        {"no_shortage_share": 1.5, "shortage_ratio": 1},
        {"memory": "plenty"},
        {"holding_rte": 0.2},
    ],
    ids=str,
)
def test_a_bad_setting(setting):
    assert_refused(next(iter(setting)), **setting)


@pytest.mark.parametrize(("table", "column", "value", "shown"), [BAD_NUMBERS[0], BAD_NUMBERS[-1], BAD_KEYS[-1]])
def test_out_is_left_as_it_was(tmp_path, table, column, value, shown):
    plan(out=tmp_path / "out")
    before = snapshot(tmp_path)
    for out in ("out", "new"):
        assert_refused(shown, out=tmp_path / out, **{table: spoiled(table, column, value)})
    assert snapshot(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@every_form
@pytest.mark.parametrize(("table", "column", "value", "shown"), BAD_NUMBERS)
def test_skip_leaves_out_the_whole_item(tmp_path, form, table, column, value, shown):
    source, _ = stored(spoiled(table, column, value), table, form, tmp_path)
    skipping = plan(bad_rows="skip", **{table: source})
    assert_same_plan(skipping, plan(**{name: frame.filter(pl.col("sku") != "b") for name, frame in GOOD.items()}))
    assert skipping.exceptions.select("kind", "sku").rows() == [("bad_row", "b")]
    assert re.search(rf"(?=.*{column})(?=.*{shown})", skipping.exceptions["message"][0], re.I | re.S)


def test_skip_lists_an_unknown_sku_once():
    skipping = plan(demand=pl.concat([GOOD["demand"], demand_frame({"z": [1, 2]})]), bad_rows="skip")
    assert_same_plan(skipping, plan())
    assert skipping.exceptions.select("kind", "sku").rows() == [("bad_row", "z")]


def test_skip_leaves_out_an_item_whose_rows_conflict():
    skipping = plan(items=items_frame("abcb", unit_cost=[4.0, 5.0, 6.0, 7.25]), bad_rows="skip")
    assert skipping.items["sku"].to_list() == ["a", "c"]
    assert skipping.exceptions.select("kind", "sku").rows() == [("bad_row", "b")]
