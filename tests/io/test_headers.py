"""Headers in any case, spacing, order and language, and the mapping that was used."""

import pytest

from tests.io.saving import CLEAN, DEMAND, assert_clean, assert_refused, cells, every_table, save
from tests.support import run_cli


def headed(folder, table, header, extra=()):
    return save(folder, [header.split(","), *([*row, *extra] for row in cells(CLEAN[table])[1:])])


@every_table
@pytest.mark.parametrize("spell", [str.upper, lambda name: f" {name.replace('_', chr(160)).title()} "])
def test_case_spacing_and_order(tmp_path, table, spell):
    frame = CLEAN[table].select(CLEAN[table].columns[::-1]).rename(spell)
    result = assert_clean(**{table: save(tmp_path, cells(frame))})
    assert set(CLEAN[table].columns) <= set(result.run["columns"][table])


@pytest.mark.parametrize(
    ("table", "header"),
    [
        ("demand", "Location,Item,Day,Qty"),
        ("history", "Plant,Material,Date,Sales"),
        ("demand", "Склад,Артикул,Дата,Количество"),
        ("demand", "Склад,Номенклатура,Период,Кол-во"),
        ("demand", "Lager,Artikelnummer,Datum,Menge"),
        ("items", "Item No.,Vendor,Price,Pack Size"),
        ("items", "Артикул,Поставщик,Себестоимость,Кратность"),
        ("stock", "Артикул,Остаток"),
        ("stock", "Material,Bestand"),
        ("stock", "Item,Qty"),
        ("suppliers", "Lieferant,Delivery Cost,CycleDays"),
        ("open_orders", "Material,Lieferdatum,Menge"),
        ("open_orders", "Item,Due Date,Qty"),
        ("closures", "Поставщик,Дата"),
        ("warehouses", "Склад,receiving-capacity"),
    ],
)
def test_synonyms(tmp_path, table, header):
    result = assert_clean(**{table: headed(tmp_path, table, header)})
    assert result.run["columns"][table] == dict(zip(CLEAN[table].columns, header.split(","), strict=True))


@pytest.mark.parametrize(("ours", "first", "second"), [("quantity", "Qty", "Menge"), ("sku", "Артикул", "Material")])
def test_two_candidates_need_columns(tmp_path, ours, first, second):
    path = headed(tmp_path, "demand", ",".join([*DEMAND.rename({ours: first}).columns, second]), ["1"])
    assert_refused(first, second, "columns", demand=path)
    assert_clean(demand=path, columns={ours: first})


def test_one_header_twice(tmp_path):
    path = headed(tmp_path, "demand", "warehouse,sku,date,quantity,quantity", ["1"])
    assert_refused("two columns are named 'quantity'. Rename or remove one", demand=path)


def test_a_loose_synonym_gives_way(tmp_path):
    assert_clean(items=headed(tmp_path, "items", "Item,Vendor,Unit Cost,pack_size,Name,Price", ["bolt", "9"]))


def test_columns_beats_our_own_name(tmp_path):
    path = headed(tmp_path, "demand", "warehouse,sku,date,Net,quantity", ["1"])
    assert_clean(demand=path, columns={"demand.quantity": "Net"})


def test_the_mapping_is_printed(tmp_path):
    demand = headed(tmp_path, "demand", "Lager,Material,Datum,Menge")
    items = save(tmp_path, cells(CLEAN["items"]), name="items.csv")
    done = run_cli("plan", "--demand", demand, "--items", items, "--delivery-cost", 5, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert all(header in done.stdout + done.stderr for header in ("Lager", "Material", "Datum", "Menge"))
