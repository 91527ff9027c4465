"""Delimiters, encodings, line endings, quotes and compression; and row numbers as an editor shows them."""

import csv
import gzip

import polars as pl
import pyarrow as pa
import pytest

from tests.io.saving import (
    CLEAN,
    DEMAND,
    assert_clean,
    assert_refused,
    assert_same,
    cells,
    every_table,
    run,
    save,
    text,
)

WAYS = {
    "semicolon": lambda rows: text(rows, ";", "\r\n"),
    "tab": lambda rows: text(rows, "\t", "\r"),
    "bar": lambda rows: text(rows, "|").rstrip(),
    "sep_line": lambda rows: "sep=;\r\n" + text(rows, ";", "\r\n"),
    "mark": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf16_big": lambda rows: ("\ufeff" + text(rows)).encode("utf-16-be"),
    "line_breaks": lambda rows: text([['a "b",\nc;\r\nd', *row] for row in rows]),
}


@every_table
@pytest.mark.parametrize("way", WAYS)
def test_ways_of_saving(tmp_path, table, way):
    assert_clean(**{table: save(tmp_path, WAYS[way](cells(CLEAN[table])))})


@pytest.mark.parametrize("table", ["demand", "items"])
@pytest.mark.parametrize(("codec", "suffix"), [("gzip", "gz"), ("zstd", "zst")])
def test_compressed(tmp_path, table, codec, suffix):
    packed = pa.compress(WAYS["utf16"](cells(CLEAN[table])), codec, asbytes=True)
    assert_clean(**{table: save(tmp_path, packed, name=f"export.csv.{suffix}")})
    assert_refused("export", **{table: save(tmp_path, packed[:-12], name=f"export.csv.{suffix}")})


def test_a_line_without_end_is_refused(tmp_path):
    packed = gzip.compress(b"sku,date,quantity\n" + b"a" * 40_000_000, 1)
    assert_refused("export", "line", demand=save(tmp_path, packed, name="export.csv.gz"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Склад №1", "cp1251"), ("Köln Süd", "cp1252"), ("Dépôt", "cp1252"), ("Köln", "utf-16-le"), ("倉庫", "utf-8")],
)
def test_keys_survive_the_encoding(tmp_path, name, encoding):
    path = save(tmp_path, cells(DEMAND.with_columns(warehouse=pl.lit(name))), encoding)
    assert set(run(history=path).demand["warehouse"]) == {name}


def test_encoding_and_delimiter_can_be_given(tmp_path):
    path = save(tmp_path, cells(DEMAND.with_columns(warehouse=pl.lit("Łódź"))), "cp1250", delimiter=";")
    assert set(run(history=path, encoding="cp1250", delimiter=";").demand["warehouse"]) == {"Łódź"}


@pytest.mark.parametrize("delimiter", ";\t|")
def test_commas_in_a_title_a_header_and_every_row(tmp_path, delimiter):
    rows = [["Артикул", "Остаток, шт"], ["0017", "1300,5"], ["17", "12,0"], ["b-2", "20,0"]]
    assert_clean(stock=save(tmp_path, "Stock, all stores\nJan 4, 2027\n" + text(rows, delimiter)))


@pytest.mark.parametrize("delimiter", ":~^")
def test_an_unusual_delimiter_is_asked_for(tmp_path, delimiter):
    path = save(tmp_path, cells(DEMAND), delimiter=delimiter)
    assert_refused("Set delimiter", demand=path)
    assert_clean(demand=path, delimiter=delimiter)


@pytest.mark.parametrize("notes", [['pipe 3"'], ['pipe 3"', 'hose 1/2"'], ['a "good" one']])
def test_an_inch_mark_in_an_unquoted_cell(tmp_path, notes):
    rows = zip(["note", "x", *notes, *"x" * 20], cells(DEMAND), strict=False)
    assert_clean(demand=save(tmp_path, "".join(",".join([row[0], note, *row[1:]]) + "\n" for note, row in rows)))


def test_an_unclosed_quote_does_not_swallow_rows(tmp_path):
    rows = [[*row, "note"] for row in cells(DEMAND)]
    rows[4][-1] = '"open'
    assert_refused(r"row 5\b", demand=save(tmp_path, "".join(",".join(row) + "\n" for row in rows)))


@pytest.mark.parametrize("at", [1, 7, 18])
def test_a_row_with_more_cells_than_the_header(tmp_path, at):
    rows = cells(DEMAND)
    rows[at][-1:] = ["1", "200"]
    assert_refused(rf"row {at + 1}\b", demand=save(tmp_path, rows))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("table", ["demand", "history", "items", "stock", "suppliers", "open_orders"])
def test_rows_are_numbered_as_lines(tmp_path, table, ending):
    header, first, bad, *rest = ([*row, "note"] for row in cells(CLEAN[table]))
    first[-1], bad[-2] = f"two{ending}lines", "lots"
    path = save(tmp_path, [["Report"], [], header, first, [], bad, *rest], ending=ending)
    assert_refused(r"row 7\b", "lots", header[-2], **{table: path})


def test_all_bad_rows_are_counted(tmp_path):
    rows = cells(DEMAND) + [["w1", "17", "2027-01-04", "lots"]] * 137
    assert_refused(r"\b137\b", r"row 20\b", r"\b21\b", demand=save(tmp_path, rows))


FILLER = 45_000


def long_file(folder, filler, last, encoding="utf-8"):
    """More than a block of `filler` rows, and then the last."""
    content = "warehouse;sku;date;quantity;note\n" + f"w1;17;{filler};{'x' * 200}\n" * FILLER + last + "\n"
    return save(folder, content, encoding)


@pytest.mark.parametrize(
    ("filler", "last", "same_as"),
    [
        ("2027-01-04;1", "w1;17;2027-01-11;2,5;", ("2027-01-04;1", "w1;17;2027-01-11;2.5;")),
        ("2027-01-04;1,250", "w1;17;2027-01-11;2,5;", ("2027-01-04;1.25", "w1;17;2027-01-11;2.5;")),
        ("01/04/2027;1", "w1;17;01/18/2027;2;", ("2027-01-04;1", "w1;17;2027-01-18;2;")),
        ("2027-01-04;1", 'w1;"17";2027-01-11;2;"a\nb;c"', ("2027-01-04;1", "w1;17;2027-01-11;2;")),
    ],
)
def test_a_dialect_that_shows_late(tmp_path, filler, last, same_as):
    assert_same(*(run(demand=long_file(tmp_path, *lines), closures=None) for lines in [(filler, last), same_as]))


def test_an_encoding_that_shows_late(tmp_path):
    path = long_file(tmp_path, "2027-01-04;1", "Склад;17;2027-01-11;2;", "cp1251")
    assert set(run(history=path).demand["warehouse"]) == {"w1", "Склад"}


@pytest.mark.parametrize(
    ("filler", "last"),
    [
        ("2027-01-04;1.5", "w1;17;2027-01-11;2,5;"),
        ("18/01/2027;1", "w1;17;01/25/2027;2;"),
        ("2027-01-04;1", "w1,17,2027-01-11,2,"),
        ("2027-01-04;1", "w1;17;2027-01-11;2;a;b"),
    ],
)
def test_a_dialect_that_changes_late_is_refused(tmp_path, filler, last):
    assert_refused(rf"row {FILLER + 2:,}\b".replace(",", ",?"), demand=long_file(tmp_path, filler, last))
