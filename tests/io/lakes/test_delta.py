"""Delta tables that `deltalake` wrote. What it can't write is committed by hand, as the protocol describes."""

import base64
import json
import struct
import sys
from datetime import date, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from pyroaring import BitMap

import cyclestock
from tests.io.faults import during_the_run
from tests.io.lakes.support import demand, plan, sales
from tests.support import START, day, items_frame, refused


def overwritten(path, **how):
    write_deltalake(path, sales(a=100, b=200), **how)
    write_deltalake(path, sales(a=1, b=2), mode="overwrite", storage_options=how.get("storage_options"))
    return path


def first_action(path, kind):
    lines = (path / "_delta_log" / f"{0:020}.json").read_text().splitlines()
    return next(action[kind] for action in map(json.loads, lines) if kind in action)


def commit(path, **actions):
    lines = [json.dumps({kind: action}) for kind, action in actions.items()]
    (path / "_delta_log" / f"{DeltaTable(path).version() + 1:020}.json").write_text("\n".join(lines))


@pytest.mark.parametrize("way", ["t", "t/", "", "*", "t/*", "t/**", "t/*.parquet", "**/*.parquet"])
@pytest.mark.parametrize("relative", [False, True])
def test_overwritten_files_do_not_count(tmp_path, monkeypatch, way, relative):
    overwritten(tmp_path / "t")
    monkeypatch.chdir(tmp_path)
    assert demand(f"./{way}" if relative else f"{tmp_path}/{way}") == {"a": 1, "b": 2}


def test_deletes_updates_a_checkpoint_and_a_restore(tmp_path):
    write_deltalake(tmp_path, sales(a=1, b=2, c=3))
    table = DeltaTable(tmp_path)
    table.delete("sku = 'b'")
    table.update({"quantity": "30"}, predicate="sku = 'c'")
    table.create_checkpoint()
    assert demand(tmp_path) == {"a": 1, "c": 30}
    table.restore(0)
    assert demand(tmp_path) == {"a": 1, "b": 2, "c": 3}


@pytest.mark.parametrize("mode", ["none", "name", "id"])
def test_partitions_come_from_the_log(tmp_path, mode):
    rows = sales(a=1, b=2).append_column("warehouse", [["north 1/%", "south"]])
    mapping = {"delta.columnMapping.mode": mode}
    write_deltalake(tmp_path, rows, partition_by=["warehouse", "date"], configuration=mapping)
    assert demand(tmp_path, by="warehouse") == {"north 1/%": 1, "south": 2}


def test_one_partition_by_its_folder_or_a_link(tmp_path):
    table = overwritten(tmp_path / "t", partition_by=["sku"])
    (tmp_path / "link").symlink_to(table / "sku=b")
    assert demand(table / "sku=b") == demand(tmp_path / "link") == {"b": 2}
    DeltaTable(table).delete("sku = 'b'")
    with refused("holds no file of its table's current version", f"Give {table}."):
        plan(table / "sku=b")
    assert demand(table) == {"a": 1}


def test_a_table_for_each_warehouse(tmp_path):
    overwritten(tmp_path / "warehouse=north")
    write_deltalake(tmp_path / "warehouse=south", sales(a=7))
    result = plan(tmp_path).items.filter(sku="a")
    assert dict(result.select("warehouse", "demand").rows()) == {"north": 1, "south": 7}


def test_columns_that_swapped_names(tmp_path):
    rows = sales(a=100).append_column("x", [[1]])
    write_deltalake(tmp_path, rows, configuration={"delta.columnMapping.mode": "name"})
    metadata = first_action(tmp_path, "metaData")
    schema = json.loads(metadata["schemaString"])
    schema["fields"][2]["name"], schema["fields"][3]["name"] = "x", "quantity"
    commit(tmp_path, metaData=metadata | {"schemaString": json.dumps(schema)})
    assert demand(tmp_path) == {"a": 1}


def test_a_column_added_later_is_empty_in_older_files(tmp_path):
    write_deltalake(tmp_path, sales(a=1).drop_columns("quantity"))
    write_deltalake(tmp_path, sales(b=2), mode="append", schema_mode="merge")
    expected = plan(pa.table(DeltaTable(tmp_path).scan()), bad_rows="skip")
    assert plan(tmp_path, bad_rows="skip").items.equals(expected.items)


def test_a_deletion_vector(tmp_path):
    path = tmp_path / "a table"
    write_deltalake(path, sales(a=1, b=2, c=3), configuration={"delta.enableDeletionVectors": "true"})
    bitmap = struct.pack("<IQI", 1681511377, 1, 0) + BitMap([1]).serialize()
    base85 = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~"
    z85 = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    text = base64.b85encode(bitmap, pad=True).translate(bytes.maketrans(base85, z85)).decode()
    vector = {"storageType": "i", "pathOrInlineDv": text, "sizeInBytes": len(bitmap), "cardinality": 1}
    add = first_action(path, "add")
    commit(path, remove={"path": add["path"], "dataChange": True}, add=add | {"deletionVector": vector})
    assert demand(path) == {"a": 1, "c": 3}


def test_an_emptied_table_of_open_orders(tmp_path):
    write_deltalake(tmp_path, sales(a=500))
    DeltaTable(tmp_path).delete()
    terms = {"items": items_frame("a", lead_time_days=1), "stock": pa.table({"sku": ["a"], "on_hand": [0]})}
    orders = [
        cyclestock.replenish(history=sales(a=9), **terms, open_orders=given, as_of=day(1), delivery_cost=5).orders
        for given in (tmp_path, "none")
    ]
    assert orders[0].equals(orders[1]) and orders[0].height


def test_a_commit_during_the_run_does_not_disturb_it(tmp_path, monkeypatch):
    overwritten(tmp_path)
    during_the_run(monkeypatch, lambda: write_deltalake(tmp_path, sales(c=3), mode="append"))
    assert demand(tmp_path) == {"a": 1, "b": 2}


BERLIN_FIRSTS = [datetime(2026, 12, 31, 23), datetime(2027, 1, 31, 23), datetime(2027, 2, 28, 23)]


def timed(path, instants, zone="UTC", **how):
    stamps = pa.array(instants, pa.timestamp("us", zone))
    write_deltalake(path, pa.table({"sku": ["a"] * 3, "date": stamps, "quantity": [1, 2, 3]}), **how)
    return path


def as_int96(path):
    for file in path.glob("*.parquet"):
        pq.write_table(pq.read_table(file), file, use_deprecated_int96_timestamps=True, store_schema=False)
    return path


def first_day(path, **settings):
    return plan(path, **settings).orders["delivery_date"].min()


@pytest.mark.parametrize(("zone", "first"), [("UTC", day(1)), (None, day(0))])
def test_int96_timestamps_are_instants_if_the_table_says_so(tmp_path, zone, first):
    evenings = [datetime.fromisoformat(f"{day(n)} 23:10") for n in range(3)]
    assert first_day(as_int96(timed(tmp_path, evenings, zone)), time_zone="Europe/Berlin") == first


def test_an_int96_timestamp_does_not_wrap_around(tmp_path):
    with refused("9999-12-31"):
        plan(as_int96(timed(tmp_path, [*BERLIN_FIRSTS[:2], datetime(9999, 12, 31)])))


@pytest.mark.parametrize("stored", ["partitions", "int96", "plain"])
def test_month_firsts_in_utc(tmp_path, stored):
    timed(tmp_path, BERLIN_FIRSTS, partition_by=["date"] if stored == "partitions" else None)
    if stored == "int96":
        as_int96(tmp_path)
    with refused("midnight written in UTC", "Set time_zone"):
        plan(tmp_path)
    assert first_day(tmp_path, time_zone="Europe/Berlin") == date(2027, 1, 1)


def test_a_lost_file_is_named(tmp_path):
    overwritten(tmp_path, partition_by=["sku"])
    for file in (tmp_path / "sku=a").iterdir():
        file.unlink()
    with refused("sku=a", "can't be read"):
        plan(f"{tmp_path}/*/*.parquet")


def test_an_unknown_feature_is_refused_and_an_export_is_read(tmp_path):
    path = overwritten(tmp_path / "t")
    pq.write_table(pa.table(DeltaTable(path).scan()), tmp_path / "export.parquet")
    features = {"readerFeatures": ["timeWarp"], "writerFeatures": ["timeWarp"]}
    commit(path, protocol={"minReaderVersion": 3, "minWriterVersion": 7} | features)
    with refused("The Delta table", "timeWarp", "Export its current rows"):
        plan(path)
    assert demand(tmp_path / "export.parquet") == {"a": 1, "b": 2}


def test_without_the_extra(tmp_path, monkeypatch):
    overwritten(tmp_path)
    with monkeypatch.context() as patch, refused("Delta", "cyclestock[delta]"):
        patch.setitem(sys.modules, "deltalake", None)
        plan(tmp_path)
    assert demand(tmp_path) == {"a": 1, "b": 2}


@pytest.mark.parametrize("way", ["", f"date={START}", "*/*.parquet"])
def test_hudi_is_refused_and_an_export_is_read(tmp_path, way):
    for folder in ("t/.hoodie", f"t/date={START}", "export"):
        (tmp_path / folder).mkdir(parents=True)
    for file in (f"t/date={START}/f_0_1.parquet", "export/rows.parquet"):
        pq.write_table(sales(a=1), tmp_path / file)
    with refused("t is a Hudi table", "Export its current rows"):
        plan(tmp_path / "t" / way)
    assert demand(tmp_path / "export") == {"a": 1}


def test_on_s3(s3):
    path = overwritten(f"{s3}/lakes/delta", partition_by=["sku"], storage_options={"AWS_ALLOW_HTTP": "true"})
    assert demand(path) == demand(f"{path}/*/*.parquet") == {"a": 1, "b": 2}
    assert demand(f"{path}/sku=b") == {"b": 2}
