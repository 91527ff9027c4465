"""Iceberg tables that `pyiceberg` wrote."""

import os
import shutil
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyiceberg import manifest
from pyiceberg.catalog.sql import SqlCatalog
from pyiceberg.transforms import BucketTransform, MonthTransform
from pyiceberg.typedef import Record
from pyiceberg.types import LongType

from tests.io.lakes.support import demand, plan, sales
from tests.support import refused

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")


def created(location, rows, **properties):
    catalog = SqlCatalog("test", uri="sqlite:///:memory:", **properties)
    catalog.create_namespace("shop")
    table = catalog.create_table("shop.sales", rows.schema, location=str(location))
    table.append(rows)
    return table


def hinted(table):
    """The table's folder, with a hint at its current version."""
    folder, name = table.metadata_location.rsplit("/", 1)
    with table.io.new_output(f"{folder}/version-hint.text").create(overwrite=True) as hint:
        hint.write(name.encode())
    return table.location().removeprefix("file://")


def overwritten(location, **properties):
    table = created(location, sales(a=100, b=200), **properties)
    table.overwrite(sales(a=1, b=2))
    hinted(table)
    return table


@pytest.mark.parametrize("way", ["t", "t/data", "t/data/", "", "t/*", "t/**", "t/data/*.parquet"])
def test_overwritten_files_do_not_count(tmp_path, way):
    overwritten(f"file://{tmp_path}/t")
    assert demand(f"{tmp_path}/{way}") == {"a": 1, "b": 2}


def test_a_delete_and_a_rollback(tmp_path):
    table = overwritten(tmp_path)
    before = table.current_snapshot().snapshot_id
    table.delete("sku = 'a'")
    assert demand(hinted(table)) == {"b": 2}
    table.manage_snapshots().rollback_to_snapshot(before).commit()
    assert demand(hinted(table)) == {"a": 1, "b": 2}


def test_renamed_and_dropped_columns(tmp_path):
    table = created(tmp_path, sales(a=100).append_column("x", [[1]]))
    table.update_schema().delete_column("quantity").commit()
    table.update_schema().rename_column("x", "quantity").commit()
    table.append(sales(b=2))
    assert demand(hinted(table)) == {"a": 1, "b": 2}


def test_a_new_column_does_not_take_the_cells_of_a_dropped_namesake(tmp_path):
    table = created(tmp_path, sales(a=100))
    table.update_schema().delete_column("quantity").commit()
    table.update_schema().add_column("quantity", LongType()).commit()
    table.append(sales(b=2))
    assert plan(hinted(table), bad_rows="skip").items["demand"].sum() == 2


def test_hidden_partitions_are_no_columns(tmp_path):
    table = created(tmp_path, sales(a=1))
    table.update_spec().add_field("date", MonthTransform()).add_field("sku", BucketTransform(4), "warehouse").commit()
    table.append(sales(b=2, c=3))
    assert demand(hinted(table)) == {"a": 1, "b": 2, "c": 3}
    assert plan(tmp_path).items["warehouse"].n_unique() == 1


def test_a_copy_is_read_where_it_is(tmp_path):
    overwritten(tmp_path / "old")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert demand(tmp_path / "new") == {"a": 1, "b": 2}


def test_a_file_added_from_elsewhere(tmp_path):
    pq.write_table(sales(c=3), tmp_path / "added.parquet")
    table = overwritten(tmp_path / "t")
    table.add_files([str(tmp_path / "added.parquet")])
    hinted(table)
    with refused("also has files elsewhere", f"Give {tmp_path}/t."):
        plan(tmp_path / "t/data/*.parquet")
    assert demand(tmp_path / "t") == demand(tmp_path / "t/data") == {"a": 1, "b": 2, "c": 3}


def add_deletes(table, path, rows, content, monkeypatch):
    """`pyiceberg` deletes only by rewriting, so its writer is told to list this file as one of deletes."""
    pq.write_table(rows, path)
    file = manifest.DataFile.from_args(
        content=content,
        file_path=str(path),
        file_format=manifest.FileFormat.PARQUET,
        partition=Record(),
        record_count=1,
        file_size_in_bytes=path.stat().st_size,
    )
    with monkeypatch.context() as patch:
        patch.setattr(manifest.ManifestWriterV2, "content", lambda _: manifest.ManifestContent.DELETES)
        with table.transaction() as change, change.update_snapshot().fast_append() as snapshot:
            snapshot.append_data_file(file)
    hinted(table)


def test_position_deletes(tmp_path, monkeypatch):
    table = created(tmp_path, sales(a=1, b=2, c=3))
    rows = pa.table({"file_path": [task.file.file_path for task in table.scan().plan_files()], "pos": [1]})
    add_deletes(table, tmp_path / "data/d.parquet", rows, manifest.DataFileContent.POSITION_DELETES, monkeypatch)
    assert demand(tmp_path) == {"a": 1, "c": 3}


def test_equality_deletes_are_refused(tmp_path, monkeypatch):
    table = created(tmp_path, sales(a=1, b=2))
    rows = pa.table({"sku": ["a"]})
    add_deletes(table, tmp_path / "data/d.parquet", rows, manifest.DataFileContent.EQUALITY_DELETES, monkeypatch)
    with refused("The Iceberg table", "equality deletes", "Export its current rows"):
        plan(tmp_path)


NAME_IT = "Give the path of the .metadata.json file"


@pytest.mark.parametrize("earlier_appends", [0, 2])
def test_a_table_made_anew_in_the_same_folder(tmp_path, earlier_appends):
    earlier = created(tmp_path, sales(a=100))
    for _ in range(earlier_appends):
        earlier.append(sales(b=100))
    table = created(tmp_path, sales(c=3))
    with refused("which version is current", NAME_IT):
        plan(tmp_path)
    assert demand(table.metadata_location) == {"c": 3}


@pytest.mark.parametrize("hint", ["1\n", "{stem}", "{stem}.metadata.json"])
def test_a_commit_that_the_catalog_never_took(tmp_path, hint):
    table = created(tmp_path, sales(a=1))
    committed = table.metadata_location
    table.append(sales(b=200))
    with refused("which version is current", NAME_IT):
        plan(tmp_path)
    assert demand(committed) == {"a": 1}
    (tmp_path / "metadata/version-hint.text").write_text(hint.format(stem=os.path.basename(committed).split(".")[0]))
    assert demand(tmp_path) == {"a": 1}


def test_hadoop_names_and_a_hint_at_no_file(tmp_path):
    table = created(tmp_path, sales(a=1))
    shutil.move(table.metadata_location, tmp_path / "metadata/v7.metadata.json")
    (hint := tmp_path / "metadata/version-hint.text").write_text("8")
    with refused("which version is current", NAME_IT):
        plan(tmp_path)
    hint.write_text("7")
    assert demand(tmp_path) == {"a": 1}


@pytest.mark.parametrize("left", ["a hint", "no hint", "no folder"])
def test_metadata_that_is_kept_elsewhere(tmp_path, left):
    table = created(tmp_path / "t", sales(a=100))
    table.transaction().set_properties({"write.metadata.path": str(tmp_path / "logs/sales")}).commit_transaction()
    if left == "a hint":
        shutil.copy(table.metadata_location, tmp_path / "t/metadata/v9.metadata.json")
        (tmp_path / "t/metadata/version-hint.text").write_text("9")
    table.overwrite(sales(a=1))
    if left == "no folder":
        shutil.rmtree(tmp_path / "t/metadata")
    with refused("Iceberg table", NAME_IT):
        plan(tmp_path / "t")
    assert demand(table.metadata_location) == {"a": 1}


def test_our_own_error_is_not_blamed_on_the_table(tmp_path, monkeypatch):
    overwritten(tmp_path)
    monkeypatch.setattr("cyclestock_io.lakes.iceberg.Part", None)
    with pytest.raises(TypeError):
        plan(tmp_path)


def test_without_the_extra(tmp_path, monkeypatch):
    overwritten(tmp_path)
    with monkeypatch.context() as patch, refused("Iceberg", "cyclestock[iceberg]"):
        patch.setitem(sys.modules, "pyiceberg", None)
        plan(tmp_path / "data")
    assert demand(tmp_path / "data") == {"a": 1, "b": 2}


def test_a_folder_called_metadata_makes_no_table(tmp_path):
    (tmp_path / "metadata").mkdir()
    pq.write_table(sales(a=1), tmp_path / "metadata/rows.parquet")
    assert demand(tmp_path) == {"a": 1}


def test_on_s3(s3):
    names = {"endpoint": "ENDPOINT_URL", "region": "REGION"}
    names |= {"access-key-id": "ACCESS_KEY_ID", "secret-access-key": "SECRET_ACCESS_KEY"}
    path = f"{s3}/lakes/iceberg"
    table = overwritten(path, **{f"s3.{name}": os.environ[f"AWS_{variable}"] for name, variable in names.items()})
    assert demand(path) == demand(f"{path}/data") == demand(table.metadata_location) == {"a": 1, "b": 2}
