"""Files that are damaged, or are not what they seem, and the remedies that their messages give."""

import io
import os
import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

import cyclestock
from tests.io.formats import fuzzing
from tests.support import by_sku, catalog, day, demand_frame, items_frame, refused, run_cli

DEMAND = demand_frame({"a": [5, 5, 5], "b": [2, 2, 2]})
BOUGHT = {"a": 15, "b": 6}


def bought(demand, skus=BOUGHT, **settings):
    orders = cyclestock.plan(demand, items_frame(skus), delivery_cost=5, **settings).orders
    return by_sku(orders.group_by("sku").agg(pl.col("quantity").sum()), "quantity")


def test_statistics_do_not_hide_a_nan(tmp_path):
    demand = DEMAND.with_columns(sku=pl.Series([17.0] * 3 + [float("nan")] * 3))
    pq.write_table(demand.to_arrow(), path := tmp_path / "d.parquet")
    with refused("d.parquet", "row 4", "sku"):
        bought(path, ["17"])
    assert bought(path, ["17"], bad_rows="skip") == {"17": 15}


def test_a_footer_that_contradicts_itself(tmp_path):
    """Asking Arrow for the statistics of such a chunk would end the process."""
    pq.write_table(DEMAND.to_arrow(), path := tmp_path / "d.parquet", store_schema=False)
    content = path.read_bytes()
    chunk = content.rindex(b"\x1c\x15\x02\x19")  # A chunk's entry starts with its type. The dates' is INT32.
    path.write_bytes(content[: chunk + 2] + b"\x04" + content[chunk + 3 :])
    done = run_cli("forecast", "--history", path, "--out", tmp_path / "out")
    assert done.returncode == 2 and "d.parquet can't be read" in done.stderr and "export it again" in done.stderr
    path.write_bytes(content)
    assert bought(path) == BOUGHT


@pytest.mark.skipif("CYCLESTOCK_DATA" not in os.environ, reason="CYCLESTOCK_DATA is not set")
def test_a_history_with_one_bit_flipped(tmp_path):
    path = Path(os.environ["CYCLESTOCK_DATA"], "damaged_footer.parquet")
    done = run_cli("forecast", "--history", path, "--out", tmp_path / "out")
    assert done.returncode == 2 and "damaged_footer.parquet can't be read" in done.stderr


@pytest.mark.parametrize("sample", [40, 1 << 16], ids=["late", "early"])
def test_a_nul_byte(sample, tmp_path, monkeypatch):
    monkeypatch.setattr("cyclestock_io.text.file._SAMPLE", sample)
    text = DEMAND.write_csv().replace(f"b,{day(2)}", f"b\0,{day(2)}")
    (path := tmp_path / "d.csv").write_text(text)
    with refused("d.csv", "row 7", "NUL byte", "Remove it"):
        bought(path)
    path.write_text(text.replace("\0", ""))
    assert bought(path) == BOUGHT


def test_a_sqlite_database(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "erp.db")) as database:
        database.execute("create table demand (sku, date, quantity)")
        database.executemany("insert into demand values (?, ?, ?)", DEMAND.cast({"date": pl.String}).rows())
        database.commit()
        table = pl.read_database("select * from demand", database)
    with refused("erp.db is a SQLite database", "CSV", "Polars table"):
        bought(path)
    table.write_csv(tmp_path / "d.csv")
    assert bought(table) == bought(tmp_path / "d.csv") == BOUGHT


def excel_95(rows, encoding):
    """A workbook of text cells, without the record that states its code page."""

    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def start(kind):
        return record(0x809, struct.pack("<4H", 0x500, kind, 1, 1995))

    def book(sheet_at):
        style = record(0xE0, bytes(16)) * 16
        return start(5) + style + record(0x85, struct.pack("<IHB", sheet_at, 0, 1) + b"S") + record(0xA)

    cells = [
        record(0x204, struct.pack("<4H", number, place, 0, len(str(cell))) + str(cell).encode(encoding))
        for number, row in enumerate(rows)
        for place, cell in enumerate(row)
    ]
    return book(len(book(0))) + start(0x10) + b"".join(cells) + record(0xA)


@pytest.mark.parametrize(
    ("sku", "written", "stated"),
    [
        ("Болт оцинкованный", "cp1251", None),
        ("Б1", "cp1251", "cp1251"),
        ("Łódź", "cp1250", "cp1250"),
        ("Müsli", "cp1252", None),
    ],
)
def test_an_excel_95_workbook_without_a_code_page(sku, written, stated, tmp_path):
    from xlwt.CompoundDoc import XlsDoc

    demand = demand_frame({sku: [5, 5, 5]})
    XlsDoc().save(str(path := tmp_path / "d.xls"), excel_95([demand.columns, *demand.rows()], written))
    with refused("d.xls", "set encoding"):
        bought(path, [sku], encoding="utf-8")
    assert bought(path, [sku], encoding=stated) == {sku: 15}


@pytest.mark.parametrize("repeated", ["rows", "columns"])
def test_an_ods_sheet_that_repeats_a_cell_without_end(repeated, tmp_path):
    with (
        zipfile.ZipFile(io.BytesIO(fuzzing.saved(fuzzing.ods))) as book,
        zipfile.ZipFile(tmp_path / "d.ods", "w") as copy,
    ):
        once = f'number-{repeated}-repeated="1'.encode()
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(once, once + b"0" * 9, 1))
    with refused("d.ods has a sheet that spans", "Delete any stray cell"):
        bought(tmp_path / "d.ods")


def test_an_avro_file(tmp_path):
    DEMAND.write_avro(path := tmp_path / "d.avro")
    with refused("d.avro is an Avro file", "Polars table"):
        bought(path)
    assert bought(pl.read_avro(path)) == BOUGHT


def test_a_place_outside_the_dictionary_of_skus_is_refused(tmp_path):
    (demand, items), path = catalog(warehouses=1, skus=5, days=40), tmp_path / "demand.parquet"
    pq.write_table(demand.to_arrow(), path, compression="none")
    last_two_runs = bytes([80, 3, 80, 4])
    assert path.read_bytes().count(last_two_runs) == 1
    path.write_bytes(path.read_bytes().replace(last_two_runs, bytes([80, 3, 80, 7])))
    with refused("demand.parquet can't be read"):
        cyclestock.plan(path, items, delivery_cost=3)
