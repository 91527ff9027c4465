"""Half-written files and copies are left out, and each remedy gives the right sum."""

import shutil

import polars as pl
import pyarrow as pa
import pytest

from cyclestock_io import storage
from cyclestock_io.read import paths
from tests.io.lakes.support import demand, plan, sales
from tests.support import refused


def save(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pl.DataFrame(rows)
    frame.write_parquet(path) if ".parquet" in path.name else frame.write_csv(path)
    return path


@pytest.mark.parametrize(
    ("name", "way"),
    [
        *((name, "") for name in ("x.parquet.tmp", "x.parquet._COPYING_", "y.csv.part", "x.csv.bak", "~$x.xlsx")),
        ("y.csv.crdownload", "*"),
        ("_temporary/0/y.parquet", "**/*.parquet"),
        ("_temporary/0/y.parquet", "**"),
        ("_old/y.parquet", "*"),
    ],
)
def test_a_leftover_is_left_out(tmp_path, name, way):
    save(tmp_path / "x.parquet", sales(a=1))
    left = save(tmp_path / name, sales(a=10))
    assert demand(tmp_path / way, name, "half-written") == {"a": 1}
    left.rename(tmp_path / ("y.parquet" if ".parquet" in name else "y.csv"))
    assert demand(tmp_path / way) == {"a": 11}
    next(tmp_path.glob("y.*")).unlink()
    assert demand(tmp_path / way) == {"a": 1}


def test_a_leftover_that_is_asked_for_is_read(tmp_path):
    path = save(tmp_path / "_in/x.csv.tmp", sales(a=1))
    with refused("x.csv.tmp looks half-written", "give that very path"):
        plan(path.parent)
    assert demand(path) == demand(tmp_path / "_in/*.tmp") == {"a": 1}


@pytest.mark.parametrize("way", ["_in", "_in/*", "_*/*"])
def test_markers_and_finished_parts_raise_no_alarm(tmp_path, way):
    save(tmp_path / "_in/0.part", sales(a=1))
    save(tmp_path / "_in/1.part", sales(a=2))
    (tmp_path / "_in/_SUCCESS").touch()
    assert demand(tmp_path / way) == {"a": 3}


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("large", [False, True])
def test_a_copy_is_left_out(tmp_path, monkeypatch, ending, large):
    if large:
        monkeypatch.setattr(paths, "_HASHED_END", 4)
        monkeypatch.setattr("cyclestock_io.read.paths._BLOCK", 4)
    first = save(tmp_path / f"x.{ending}", sales(a=1))
    save(tmp_path / f"y.{ending}", sales(b=2))
    copy = shutil.copy(first, tmp_path / f"x (1).{ending}")
    assert demand(tmp_path, f"{copy} (the same bytes as {first})") == {"a": 1, "b": 2}
    copy.unlink()
    assert demand(tmp_path) == {"a": 1, "b": 2}
    save(first, pa.concat_tables([sales(a=1)] * 2))
    assert demand(tmp_path) == {"a": 2, "b": 2}


def test_the_same_bytes_in_two_partitions_and_files_without_rows_are_no_copies(tmp_path):
    for store in ("north", "south"):
        save(tmp_path / f"warehouse={store}/x.parquet", sales(a=1))
        save(tmp_path / f"warehouse=north/{store}.parquet", sales(a=1).slice(0, 0))
    assert demand(tmp_path, by="warehouse") == {"north": 1, "south": 1}


def test_on_s3(s3):
    for name in ("x.csv", "y.csv.tmp", "_temporary/z.csv"):
        storage.write_bytes(f"{s3}/leftovers/{name}", pl.DataFrame(sales(a=1)).write_csv().encode())
    assert demand(f"{s3}/leftovers/**", "_temporary/z.csv and 1 more") == {"a": 1}
