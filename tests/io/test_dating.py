"""What dates mean. Each remedy that a message gives is followed."""

from datetime import date, timedelta

import duckdb
import polars as pl
import pytest

import cyclestock
from tests.support import START, by_sku, day, demand_frame, items_frame, refused

DEMAND = demand_frame({"a": [100] * 10, "b": [100] * 10})
ITEMS = items_frame("ab")
FIRSTS = pl.date_range(date(2027, 1, 1), date(2027, 12, 1), "1mo", eager=True)
ENDS = FIRSTS.dt.month_end()


def plan(demand=DEMAND, **settings):
    return cyclestock.plan(demand, ITEMS, delivery_cost=3, **settings)


def held(**settings):
    """The units of each item that needn't be ordered, and the warnings."""
    result = plan(**{"start": START, "strict": False} | settings)
    ordered = by_sku(result.items, "ordered")
    return (1000 - ordered["a"], 1000 - ordered["b"]), " ".join(result.run["warnings"])


def sales(dates, header="date"):
    return pl.DataFrame({"sku": "a", header: dates, "quantity": 300})


def same(demand, wanted, **settings):
    """The demand gives the orders of the one wanted. Returns the warnings."""
    result = plan(demand, **settings)
    assert result.orders.height
    assert result.orders.equals(plan(wanted, period=settings.get("period")).orders)
    return " ".join(result.run["warnings"])


def write(frame, folder):
    folder.mkdir(parents=True)
    frame.write_parquet(folder / "part.parquet")


def snapshots(header):
    """The last is after the start, and the one before it lacks b."""
    rows = [("a", -2, 70), ("b", -2, 50), ("a", -1, 60), ("b", -1, 40), ("a", 0, 30), ("a", 1, 20), ("b", 1, 90)]
    return pl.DataFrame([(sku, day(at), units) for sku, at, units in rows], ["sku", header, "on_hand"], orient="row")


@pytest.mark.parametrize("header", ["snapshot_date", "AsOfDate", "Stichtag"])
def test_snapshots_by_a_column(header, tmp_path):
    snapshots(header).write_csv(tmp_path / "stock.csv", date_format="%d.%m.%Y")
    assert held(stock=snapshots(header), strict=True)[0] == (30, 0)
    assert held(stock=tmp_path / "stock.csv", strict=True)[0] == (30, 0)


@pytest.mark.parametrize("layout", ["date=%F", "dt=%Y%m%d", "year=%Y/month=%m/day=%d"])
def test_snapshots_by_folders(layout, tmp_path):
    for (when,), rows in snapshots("date").group_by("date"):
        write(rows.drop("date"), tmp_path / when.strftime(layout))
    units, warnings = held(stock=tmp_path, strict=True)
    assert units == (30, 0)
    assert "only that of 2027-01-04" in warnings


def test_a_plain_date_is_named_and_can_be_settled():
    units, warnings = held(stock=snapshots("Date"))
    assert units == (30, 0)
    assert "snapshot_date to confirm that, or to receipt_date" in warnings
    assert held(stock=snapshots("receipt_date")) == ((180, 180), "")


def test_an_unknown_date_is_named():
    units, warnings = held(stock=snapshots("Key date"))
    assert units == (180, 180)
    assert "'Key date' add up" in warnings
    assert held(stock=snapshots("Key date").filter(pl.col("Key date") == START)) == ((30, 0), "")


def test_snapshots_need_a_start_that_they_reach():
    stock = snapshots("snapshot_date")
    assert "Set start" in held(stock=stock, start=None)[1]
    late = stock.with_columns(pl.col("snapshot_date") + timedelta(3))
    with refused("every snapshot", "snapshot_date"):
        held(stock=late)
    assert by_sku(plan(stock=late, start=day(1)).items, "ordered") == {"a": 830, "b": 850}


def test_lots_movements_and_counts_add_up():
    assert held(stock=snapshots("Date").with_row_index("Lot No."))[0] == (180, 180)
    assert held(stock=snapshots("Date")[1:3]) == ((60, 50), "")
    moves = pl.DataFrame({"sku": "a", "Posting Date": [day(-3), day(-2), day(-1)], "Quantity": [500, -200, -200]})
    assert held(stock=moves)[0] == (100, 0)


def test_two_snapshots_of_one_day_are_named():
    stock = pl.DataFrame({"sku": "a", "snapshot_time": ["2027-01-03 06:00", "2027-01-03 18:00"], "on_hand": [50, 40]})
    assert "one snapshot for each day" in held(stock=stock)[1]
    assert held(stock=stock[1:]) == ((40, 0), "")


def test_snapshots_of_open_orders(tmp_path):
    for at, units in enumerate([90, 70, 40]):
        write(pl.DataFrame({"sku": "a", "delivery_date": START, "quantity": [units]}), tmp_path / f"date={day(at - 2)}")
    assert held(open_orders=tmp_path)[0] == (40, 0)


def test_a_running_balance():
    dates = [day(-9), day(-5), day(-1), day(-7)]
    ledger = pl.DataFrame({"sku": list("aaab"), "Posting Date": dates, "Balance Qty": [500, 300, 100, 8]})
    assert held(stock=ledger[:3])[0] == (100, 0)
    with refused("Balance Qty", "running balance", "last row"):
        held(stock=ledger)
    assert "running balance" in held(stock=ledger.drop("Posting Date"))[1]
    assert held(stock=ledger[2:]) == ((100, 8), "")
    assert held(stock=ledger.rename({"Posting Date": "snapshot_date"}))[0] == (100, 0)


def test_month_ends():
    assert "month ends" in same(sales(ENDS), sales(FIRSTS))
    assert same(sales(ENDS), sales(FIRSTS), period="month") == ""
    single = plan(sales(ENDS), period="day")
    assert single.orders["delivery_date"].to_list() == ENDS.to_list()
    assert not single.run["warnings"]


def test_month_ends_as_history():
    ends = pl.date_range(date(2025, 1, 1), date(2026, 12, 1), "1mo", eager=True).dt.month_end()
    forecast = cyclestock.forecast(sales(ends), as_of=date(2027, 1, 1), horizon_days=90)
    assert forecast.demand["quantity"].sum() == pytest.approx(900, rel=0.03)


@pytest.mark.parametrize(
    "demand",
    [
        sales(ENDS.dt.add_business_days(0, roll="backward")),
        sales([*ENDS[:-1], date(2027, 12, 9)]),
        sales(ENDS).pivot("date", index="sku"),
    ],
)
def test_other_month_ends(demand):
    same(demand, sales(FIRSTS))


def test_weeks_that_say_they_end():
    ends = sales([day(7 * week + 6) for week in range(5)], "Week Ending")
    same(ends, sales([day(7 * week) for week in range(5)]), columns={"date": "Week Ending"})


def test_quarter_ends_are_named():
    assert "longer than a month" in plan(sales(ENDS[2::3]), strict=False).run["warnings"][0]
    assert not plan(sales(ENDS[2::3]), period="day").run["warnings"]


@pytest.mark.parametrize("header", ["sale_date", "BusinessDay", "sold_at"])
def test_rows_keep_their_own_dates(header, tmp_path):
    write(DEMAND.rename({"date": header}), tmp_path / "date=2027-02-05")
    assert same(tmp_path, DEMAND) == ""


def test_a_rival_of_the_folders_date(tmp_path):
    write(DEMAND.rename({"date": "ship_date"}), tmp_path / "date=2027-02-05")
    assert "--columns demand.date='ship_date' or demand.date=date" in " ".join(
        plan(tmp_path, strict=False).run["warnings"]
    )
    assert same(tmp_path, DEMAND, columns={"demand.date": "ship_date"}) == ""
    assert same(tmp_path, DEMAND.with_columns(date=date(2027, 2, 5)), columns={"demand.date": "date"}) == ""


def test_a_time_of_loading_is_no_rival(tmp_path):
    for (when,), rows in DEMAND.group_by("date"):
        write(rows.drop("date").with_columns(loaded_at=day(40)), tmp_path / f"date={when}")
    assert same(tmp_path, DEMAND) == ""


def test_full_exports_are_named(tmp_path):
    for folder in ("date=2027-02-05", "date=2027-02-06"):
        write(DEMAND.rename({"date": "sale_date"}), tmp_path / folder)
    assert "give only the latest folder" in " ".join(plan(tmp_path, strict=False).run["warnings"])
    assert same(tmp_path / "date=2027-02-06", DEMAND) == ""


def in_parts(frame, **formats):
    return frame.with_columns(**{name: pl.col("date").dt.strftime(code) for name, code in formats.items()}).drop("date")


@pytest.mark.parametrize("folders", [0, 2, 3])
def test_a_date_in_parts(folders, tmp_path):
    keys = ["year", "month", "day"]
    frame = in_parts(DEMAND, year="%Y", month="%m", day="%d").cast(dict.fromkeys(keys, pl.Int32))
    for (path,), rows in frame.group_by(
        pl.concat_str(pl.lit("x"), *(pl.format(f"/{k}={{}}", k) for k in keys[:folders]))
    ):
        write(rows.drop(keys[:folders]), tmp_path / path)
    assert same(tmp_path, DEMAND) == ""


def test_other_parts(tmp_path):
    in_parts(sales(FIRSTS), Year="%Y", Month="%b").write_csv(tmp_path / "months.csv")
    assert same(tmp_path / "months.csv", sales(FIRSTS)) == ""
    weeks = sales([day(7 * week) for week in range(5)])
    assert same(in_parts(weeks, Jahr="%G", KW="%V"), weeks) == ""


def test_parts_that_make_no_date():
    with refused("row 2", "2027-2-30"):
        plan(pl.DataFrame({"sku": "a", "year": 2027, "month": 2, "day": [27, 30], "quantity": 1}))


def midnights(days, zone):
    return days.cast(pl.Datetime).dt.replace_time_zone(zone).dt.convert_time_zone("UTC")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "Australia/Sydney"])
@pytest.mark.parametrize("as_text", [False, True])
def test_month_firsts_in_utc(zone, as_text):
    instants = midnights(FIRSTS, zone)
    demand = sales(instants.dt.strftime("%FT%TZ") if as_text else instants)
    with refused("column 'date'", "time_zone"):
        plan(demand)
    assert same(demand, sales(FIRSTS), time_zone=zone) == ""


def test_days_in_utc():
    demand = DEMAND.with_columns(midnights(DEMAND["date"], "Europe/Berlin"))
    assert "time_zone" in plan(demand, strict=False).run["warnings"][0]
    assert same(demand, DEMAND, time_zone="Europe/Berlin") == ""
    assert same(demand, DEMAND.with_columns(pl.col("date") - timedelta(1)), time_zone="UTC") == ""
    with refused("time_zone", "Europe/Berlin"):
        plan(demand, time_zone="Berlin")


def test_instants_that_lost_their_zone():
    with refused("Export the column as dates"):
        plan(sales(midnights(FIRSTS, "Europe/Berlin").dt.replace_time_zone(None)))


@pytest.mark.parametrize("kind", [pl.Int32, pl.Float64, pl.String])
@pytest.mark.parametrize("excel", [0, 25_569])
def test_day_numbers(kind, excel):
    assert same(DEMAND.with_columns((pl.col("date").to_physical() + excel).cast(kind)), DEMAND) == ""


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
@pytest.mark.parametrize("word", ["infinity", "-infinity"])
def test_infinity_is_a_bad_row(kind, word, tmp_path):
    rows = f"values ('a', '2027-01-04 12:00'::{kind}, 5), ('b', '{word}'::{kind}, 5)"
    duckdb.sql(f"copy (from ({rows}) t(sku, date, quantity)) to '{tmp_path}/demand.parquet'")
    with refused("row 2", f"'{word}' is not a date"):
        plan(tmp_path)
    assert by_sku(plan(tmp_path, bad_rows="skip").orders, "quantity") == {"a": 5}
