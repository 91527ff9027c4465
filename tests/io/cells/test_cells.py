"""Numbers, flags, dates and identifiers as people write them."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from tests.io.saving import (
    CLEAN,
    DEMAND,
    SERIES,
    assert_clean,
    assert_refused,
    assert_same,
    cells,
    run,
    save,
    spelled,
)
from tests.support import demand_frame, items_frame

ITEMS, STOCK = CLEAN["items"], CLEAN["stock"]


def with_column(folder, table, column, values, delimiter=";"):
    return save(folder, cells(CLEAN[table].with_columns(pl.Series(column, values))), delimiter=delimiter)


@pytest.mark.parametrize("table", [table for table in CLEAN if table != "closures"])
@pytest.mark.parametrize("marks", [("", ","), (",", "."), (".", ","), ("\xa0", ",")])
def test_number_styles_in_every_table(tmp_path, table, marks):
    assert_clean(**{table: save(tmp_path, cells(CLEAN[table], lambda number: spelled(number, *marks)))})


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1'300.5", "1’200", "20"], [1300.5, 1200, 20]),
        (["1 300,5", "1\u202f200", "1\u2009000"], [1300.5, 1200, 1000]),
        (["1,200", "2,5", "3"], [1.2, 2.5, 3]),
        (["1,200", "2.5", "3"], [1200, 2.5, 3]),
        (["1.200", "2,5", "3"], [1200, 2.5, 3]),
        (["1,200", "1,000,000", "3"], [1200, 1e6, 3]),
        (["1,200", "0,125", "3"], [1.2, 0.125, 3]),
        (["1.200,5-", "(12)", "\u221220"], [-1200.5, -12, -20]),
        (["1.2E+03", " +12 ", "-"], [1200, 12, 0]),
    ],
    ids=str,
)
def test_the_column_settles_its_numbers(tmp_path, written, meant):
    terms = {"unmet_demand": "backorder", "pack_size": 0, "items": ITEMS.drop("pack_size")}
    result = run(stock=with_column(tmp_path, "stock", "on_hand", written), **terms)
    assert_same(result, run(stock=STOCK.with_columns(on_hand=pl.Series(meant, dtype=pl.Float64)), **terms))


@pytest.mark.parametrize(
    ("form", "marks"), [("${}", ",."), ("{} €", ".,"), ("{}\xa0₽", " ,"), ("{} руб.", " ,"), ("CHF {}", "'.")]
)
def test_currency_signs(tmp_path, form, marks):
    assert_clean(items=save(tmp_path, cells(ITEMS, lambda number: form.format(spelled(number, *marks, ",.2f")))))


@pytest.mark.parametrize(
    ("cell", "delimiter", "point", "comma"),
    [("1,200", ";", 1200, 1.2), ("1,200", ",", 1200, 1.2), ("1.200", "\t", 1.2, 1200), ("1.200", ",", 1.2, 1200)],
)
def test_an_ambiguous_number_needs_decimal(tmp_path, cell, delimiter, point, comma):
    path = with_column(tmp_path, "stock", "on_hand", [cell, "12", "20"], delimiter)
    assert_refused("on_hand", cell, "decimal", stock=path)
    for decimal, meant in {"point": point, "comma": comma}.items():
        expected = run(stock=STOCK.with_columns(on_hand=pl.Series([float(meant), 12.0, 20.0])))
        assert_same(run(stock=path, decimal=decimal), expected)


def test_three_decimals_in_a_comma_separated_file(tmp_path):
    path = with_column(tmp_path, "items", "unit_cost", ["1.250", "4.500", "6.125"], ",")
    assert_same(run(items=path), run(items=ITEMS.with_columns(unit_cost=pl.Series([1.25, 4.5, 6.125]))))


@pytest.mark.parametrize(
    "cell", ["2,5", "1,23.4", "1.2.3", "12 34", "5%", "(5", "-5-", "#N/A", "#DIV/0!", "NA", "0x1F"]
)
def test_a_bad_number(tmp_path, cell):
    assert_refused(r"row 4\b", "on_hand", stock=with_column(tmp_path, "stock", "on_hand", ["1.5", "2.25", cell]))


def test_percentages_are_for_shares(tmp_path):
    def nightly(items, **settings):
        terms = {"as_of": date(2027, 2, 15), "stock": STOCK, "open_orders": "none", "lead_time_days": 7}
        return cyclestock.replenish(DEMAND, items, delivery_cost=5, horizon_days=28, **terms, **settings)

    written = nightly(with_column(tmp_path, "items", "fill_rate", ["90%", "97,5 %", ""]), fill_rate="80%")
    assert_same(written, nightly(ITEMS.with_columns(fill_rate=pl.Series([0.9, 0.975, 0.8]))))
    assert_clean(holding_rate="25%")
    assert_refused("unit_cost", "5%", items=with_column(tmp_path, "items", "unit_cost", ["5%"] * 3))


def test_empty_cells_and_error_cells(tmp_path):
    assert_clean(items=with_column(tmp_path, "items", "line_cost", ["NA", "NULL", " "]))
    assert_refused(r"row 3\b", "#N/A", items=with_column(tmp_path, "items", "line_cost", ["1", "#N/A", ""]))
    assert_refused(r"row 4\b", "#REF!", items=with_column(tmp_path, "items", "supplier", ["v1", "v1", "#REF!"]))


@pytest.mark.parametrize(
    "pair", ["Yes/no", "Y/N", "TRUE/FALSE", "1/0", "Да/Нет", "ИСТИНА/ЛОЖЬ", "Ja/Nein", "WAHR/FALSCH", "X/"]
)
def test_yes_and_no(tmp_path, pair):
    yes, no = pair.split("/")
    result = run(items=with_column(tmp_path, "items", "allow_shortage", [yes, no, yes]), shortage_cost_per_year=9)
    assert result.items["allow_shortage"].to_list() == [True, False, True]


DATES = ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", lambda day: str((day - date(1899, 12, 30)).days)]
MORE_DATES = [
    "%d.%m.%y",
    "%m/%d/%y",
    "%Y/%m/%d",
    "%d-%b-%y",
    "%b %d, %Y",
    "%G-W%V",
    lambda d: f"{d.month}/{d.day}/{d.year}",
]
TIMES = [
    "%Y-%m-%d 23:59:59.5",
    "%Y-%m-%dT23:30:00-08:00",
    "%Y-%m-%dT00:30:00+03:00",
    "%Y-%m-%dT00:00:00Z",
    "%m/%d/%Y 11:30 PM",
]


@pytest.mark.parametrize(
    ("table", "form"),
    [(table, form) for table in ("demand", "history", "open_orders", "closures") for form in DATES]
    + [("demand", form) for form in MORE_DATES + TIMES],
)
def test_dates(tmp_path, table, form):
    assert_clean(**{table: save(tmp_path, cells(CLEAN[table], dates=form))})


@pytest.mark.parametrize("form", ["%b-%y", "%Y-%m", "%d.%m.%Y"])
def test_months(tmp_path, form):
    demand = demand_frame(SERIES, [date(2027, month, 1) for month in range(1, 7)], "w1")
    assert_same(run(demand=save(tmp_path, cells(demand, dates=form))), run(demand=demand))


@pytest.mark.parametrize(("form", "order"), [("%d/%m/%Y", "day_first"), ("%m/%d/%Y", "month_first")])
def test_ambiguous_dates_need_date_order(tmp_path, form, order):
    demand = DEMAND.filter(pl.col("date").dt.day() <= 12)
    path = save(tmp_path, cells(demand, dates=form))
    assert_refused("date.order", demand=path)
    assert_same(run(demand=path, date_order=order), run(demand=demand))


@pytest.mark.parametrize(
    "dates", [["25/01/2027", "01/26/2027"], ["25.01.2027", "01.26.2027"], ["20270125", "20270230"]]
)
def test_a_date_that_does_not_fit_its_column(tmp_path, dates):
    assert_refused(r"row [23]\b", "date", closures=with_column(tmp_path, "closures", "date", dates))


def test_identifiers_stay_text(tmp_path):
    skus = ["0017", "17", "17.0", "1E5", "100000", "NA", "NULL", "null", "a", "A", "#12", "12345678901234567890"]
    demand, items = demand_frame({sku: [n + 1, 2] for n, sku in enumerate(skus)}), items_frame(skus)
    padded = save(tmp_path, cells(demand.with_columns(sku=" " + pl.col("sku") + "\xa0 ")))
    result = cyclestock.plan(padded, save(tmp_path, cells(items), name="items.csv"), delivery_cost=5)
    assert_frame_equal(result.orders, cyclestock.plan(demand, items, delivery_cost=5).orders)
    assert set(result.items["sku"]) == set(skus)


def test_an_integer_key_matches_its_digits(tmp_path):
    demand = save(tmp_path, cells(demand_frame({"17": [1, 2]})))
    assert cyclestock.plan(demand, items_frame([17]), delivery_cost=5).items["sku"].to_list() == ["17"]


@pytest.mark.parametrize("table", ["demand", "stock", "open_orders"])
@pytest.mark.parametrize(("sku", "hint"), [("00099", "leading zero"), ("B-2", r"\bcase\b")])
def test_keys_that_nearly_match(tmp_path, table, sku, hint):
    items = pl.concat([ITEMS, ITEMS[:1].with_columns(sku=pl.lit("99"))])
    path = save(tmp_path, cells(CLEAN[table].with_columns(pl.col("sku").replace("17", sku))))
    assert_refused(sku, hint, items=items, **{table: path})


@pytest.mark.parametrize("year", [1500, 9500])
def test_a_typed_date_outside_the_calendar_is_refused(year):
    orders = pl.DataFrame({"sku": ["a"], "delivery_date": [date(year, 1, 4)], "quantity": [1]})
    with pytest.raises(cyclestock.InputError, match=r"row 1, column 'delivery_date'.* is not a date"):
        cyclestock.plan(demand_frame({"a": [1, 2]}), items_frame("a"), delivery_cost=1, open_orders=orders)
