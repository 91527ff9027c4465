"""Exports that are mostly digits, with a few names: each is read as written, or stops and names `encoding`."""

import polars as pl
import pytest

from cyclestock_io.text import decoding
from tests.io.saving import CLEAN, DEMAND, assert_clean, assert_refused, cells, run, save, spelled

NAMES = [
    (["Müller GmbH"], "cp1252"),
    (["Süd", "Gießen"], "cp1252"),
    (["Crème fraîche", "Orléans"], "cp1252"),
    (["Besançon"], "cp1252"),
    (["Уфа", "Тула"], "cp1251"),
    (["Болт М8"], "cp1251"),
    (["ООО «Ромашка»", "МСК"], "cp1251"),
]


def export(folder, names, encoding, before=0):
    rows = "".join(f"{name};17;2027-01-04;5\r\n" for name in ["w1"] * before + names)
    return save(folder, "warehouse;sku;date;quantity\r\n" + rows, encoding)


def warehouses(path, **settings):
    return set(run(history=path, **settings).demand["warehouse"]) - {"w1"}


@pytest.mark.parametrize("before", [0, 60_000])
@pytest.mark.parametrize(("names", "encoding"), NAMES)
def test_a_few_names(tmp_path, names, encoding, before):
    assert warehouses(export(tmp_path, names, encoding, before)) == set(names)


@pytest.mark.parametrize("name", ["é", "Юг", "€"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_unicode_is_read_whatever_the_setting(tmp_path, name, encoding):
    path = export(tmp_path, [name], encoding)
    assert warehouses(path) == warehouses(path, encoding="cp1251") == {name}


@pytest.mark.parametrize(("name", "encoding"), [("Б", "cp1251"), ("à", "cp1252"), ("€", "cp1252")])
def test_too_little_text(tmp_path, name, encoding):
    path = export(tmp_path, [name], encoding)
    assert_refused(f"'{name}'", "set encoding", history=path)
    assert warehouses(path, encoding=encoding) == {name}


def test_bytes_that_read_the_same_either_way_leave_the_encoding_open(tmp_path):
    assert_clean(
        stock=save(tmp_path, cells(CLEAN["stock"], lambda n: spelled(n, "\xa0", ",")), "cp1252", delimiter=";")
    )
    assert warehouses(export(tmp_path, ["1°", *["w1"] * 60_000, "Москва"], "cp1251")) == {"1°", "Москва"}


@pytest.mark.parametrize("between", [0, 60_000])
def test_one_line_in_another_encoding(tmp_path, between):
    path = export(tmp_path, ["Москва", "Казань", *["w1"] * between], "utf-8")
    path.write_bytes(path.read_bytes() + "Тула;17;2027-01-04;5\r\n".encode("cp1251"))
    assert_refused("is not utf-8 like the rest", history=path)


@pytest.mark.parametrize("block", [57, 58, 59, 60])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_and_line_ends_across_blocks(tmp_path, monkeypatch, block, encoding):
    monkeypatch.setattr(decoding, "_BLOCK", block)
    rows = [*cells(DEMAND.with_columns(warehouse=pl.lit("Склад"))), ["Склад", "17", "2027-01-04", "lots"]]
    assert_refused(r"row 20\b", "lots", history=save(tmp_path, rows, encoding, ending="\r\n"))
