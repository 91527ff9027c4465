"""Input past a stated limit is refused by name, and a stray date is taken for the typo that it is."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock import InputError
from tests.support import assert_same_plan, day, demand_frame, items_frame

ITEMS = items_frame("abc")
DATES = {
    "day": [day(number) for number in range(60)],
    "week": [day(7 * number) for number in range(30)],
    "month": [date(2027, month, 1) for month in range(1, 13)],
}
TYPOS = [date(2207, 1, 14), date(1970, 1, 1), date(2037, 1, 14), date(2017, 1, 14)]
every_typo = pytest.mark.parametrize("typo", TYPOS, ids=str)


def plan(demand, items=ITEMS, **settings):
    return cyclestock.plan(demand, items, delivery_cost=40, **settings)


def steady(dates=DATES["day"], skus="abc"):
    return demand_frame({sku: [5] * len(dates) for sku in skus}, dates)


def with_typo(typo, path, period="day"):
    """A file whose eighth row, of item b, has this date."""
    good = steady(DATES[period])
    frame = pl.concat([good[:7], demand_frame({"b": [5]}, [typo]), good[7:]])
    (frame.write_csv if path.suffix == ".csv" else frame.write_parquet)(path)
    return path


def test_a_horizon_of_over_10_000_days():
    with pytest.raises(InputError, match="10,000"):
        plan(steady(), end=day(10_000))
    with pytest.raises(InputError, match="10,000"):
        plan(steady([day(7 * number) for number in range(1500)]))
    assert plan(steady(), end=day(9_999)).items["ordered"].to_list() == [300] * 3


@pytest.mark.parametrize("table", ["demand", "items"])
def test_a_key_of_over_1000_characters(table, tmp_path):
    skus = ["a", "x" * 1001]
    (steady(skus=skus) if table == "demand" else items_frame(skus)).write_parquet(tmp_path / "long.parquet")
    with pytest.raises(InputError, match=r"(?s)long\.parquet.*sku.*1,000") as error:
        plan(**{"demand": steady(), table: tmp_path / "long.parquet"})
    assert skus[1] not in str(error.value)


@pytest.mark.parametrize("letter", "xя")
def test_a_key_of_1000_characters_is_kept_whole(letter):
    skus = [letter * 1000]
    assert plan(steady(skus=skus), items_frame(skus)).items["sku"].to_list() == skus


@pytest.mark.parametrize("name", ["wide.csv", "wide.parquet"])
def test_over_20_000_columns(name, tmp_path):
    frame = pl.DataFrame({"sku": "a", "date": day(0), "quantity": 1} | {f"note{n}": 0 for n in range(19_998)})
    (frame.write_csv if name.endswith("csv") else frame.write_parquet)(tmp_path / name)
    with pytest.raises(InputError, match=rf"(?s){name}.*20,000"):
        plan(tmp_path / name)


@every_typo
@pytest.mark.parametrize("command", [plan, cyclestock.forecast])
@pytest.mark.parametrize(("name", "place"), [("sales.parquet", "row 8"), ("sales.csv", "(row 8|(row|line) 9)")])
def test_a_stray_date_is_named(typo, command, name, place, tmp_path):
    with pytest.raises(InputError, match=rf"(?s){name}.*{place}\b.*{typo}.*typo"):
        command(with_typo(typo, tmp_path / name))


@every_typo
@pytest.mark.parametrize("period", DATES)
def test_skipping_a_stray_date_leaves_out_only_its_item(typo, period, tmp_path):
    path, others = with_typo(typo, tmp_path / "sales.parquet", period), steady(DATES[period], "ac")
    planned, forecast = plan(path, bad_rows="skip"), cyclestock.forecast(path, bad_rows="skip")
    assert_same_plan(planned, plan(others, items_frame("ac")))
    assert_frame_equal(forecast.demand, cyclestock.forecast(others).demand)
    for result in (planned, forecast):
        assert result.exceptions.filter(pl.col("message").str.contains(str(typo)))["sku"].to_list() == ["b"]


@every_typo
@pytest.mark.parametrize("period", DATES)
def test_a_stray_date_that_start_or_end_cuts_off_does_no_harm(typo, period, tmp_path):
    clean = plan(steady(DATES[period]))
    edge = "start" if typo < day(0) else "end"
    cut = plan(with_typo(typo, tmp_path / "sales.parquet", period), **{edge: clean.run["horizon"][edge]})
    assert cut.run["horizon"] == clean.run["horizon"] and cut.run["horizon"]["period"] == period
    assert_same_plan(cut, clean)


@pytest.mark.parametrize(("period", "interval"), [("day", "1d"), ("week", "1w"), ("month", "1mo")])
def test_five_real_years_are_no_typo(period, interval):
    """Even if one item alone reaches back that far."""
    dates = pl.date_range(date(2023, 1, 1), date(2027, 12, 31), interval, eager=True).to_list()
    demand = pl.concat([steady(dates, "a"), steady(dates[-len(dates) // 5 :], "bc")])
    result = plan(demand)
    assert result.run["horizon"]["period"] == period
    assert result.items["ordered"].sum() == demand["quantity"].sum()
    assert cyclestock.forecast(demand).demand["sku"].n_unique() == 3
