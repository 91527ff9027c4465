"""Inputs and outputs on S3, against a real server."""

import io
import itertools
import json
import re
import secrets
import subprocess
import sys
from contextlib import nullcontext

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cyclestock
from cyclestock.report import write_report
from cyclestock_io import storage
from cyclestock_io.read import paths
from tests.io.faults import DEMAND, ITEMS, NEW, OLD, Faults, assert_tidy, during_the_run, plan, which_plan
from tests.io.output.gateway import gateway
from tests.support import assert_same_plan, day, refused, run_cli, snapshot

WRITERS = {"parquet": "write_parquet", "csv": "write_csv", "arrow": "write_ipc", "arrows": "write_ipc_stream"}


@pytest.fixture
def home(s3):
    return f"{s3}/{secrets.token_hex(4)}"


def upload(frame, address):
    getattr(frame, WRITERS[address.rsplit(".", 1)[1]])(sink := io.BytesIO())
    storage.write_bytes(address, sink.getvalue())
    return address


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_disk_and_s3_give_the_same_plan(home, tmp_path, form):
    plan(OLD, out=f"{home}/out")
    plan(demand=upload(DEMAND, f"{home}/demand.{form}"), out=f"{home}/out/", format=form)
    assert_same_plan(cyclestock.load(f"{home}/out"), plan(out=tmp_path / "out", format=form))
    assert_tidy(f"{home}/out")


@pytest.mark.parametrize("suffix", ["arrow", "arrows"])
def test_arrow_files(home, suffix):
    assert_same_plan(plan(demand=upload(DEMAND, f"{home}/demand.{suffix}")), plan())


@pytest.mark.parametrize("pattern", ["demand", "demand/", "demand/*/*.parquet", "demand/warehouse=w?", "**/0.parquet"])
def test_hive_folders_and_globs(home, pattern):
    for (name,), rows in DEMAND.group_by("warehouse"):
        upload(rows.drop("warehouse"), f"{home}/demand/warehouse={name}/0.parquet")
    storage.write_bytes(f"{home}/demand/_SUCCESS", b"done")
    assert_same_plan(plan(demand=f"{home}/{pattern}"), plan())


def test_a_fingerprint_is_the_same_on_disk_and_s3(home, tmp_path):
    (tmp_path / "demand.csv").write_bytes(storage.read_bytes(address := upload(DEMAND, f"{home}/demand.csv")))
    assert paths.fingerprint(address) == paths.fingerprint(str(tmp_path / "demand.csv")) | {"path": address}


def test_previous(home, tmp_path):
    def nights(root):
        items = ITEMS.with_columns(on_hand=5, lead_time_days=2)
        settings = {"delivery_cost": 5, "open_orders": "none", "horizon_days": 14}
        cyclestock.replenish(DEMAND, items, as_of=day(19), out=f"{root}/1", **settings)
        return cyclestock.replenish(DEMAND, items, as_of=day(20), previous=f"{root}/1", out=f"{root}/2", **settings)

    assert_same_plan(nights(home), nights(tmp_path))


def test_other_readers_follow_the_manifest(home):
    result = plan(out=home)
    files = json.loads(storage.read_bytes(f"{home}/run.json"))["files"]
    orders = pl.read_parquet([f"{home}/{file['path']}" for file in files if file["table"] == "orders"])
    assert_frame_equal(orders, result.orders)


def test_bad_addresses_and_files_are_named(home):
    storage.write_bytes(f"{home}/cut.parquet", storage.read_bytes(upload(DEMAND, f"{home}/whole.parquet"))[:-9])
    for name in ("cut.parquet", "absent.parquet", "*.csv"):
        with pytest.raises(cyclestock.InputError, match=name.strip("*")):
            plan(demand=f"{home}/{name}")
    with pytest.raises(cyclestock.InputError, match=r"no run\.json"):
        cyclestock.load(home)
    with pytest.raises(cyclestock.InputError, match=r"cut\.parquet"):
        plan(out=home)
    assert len(storage.objects(home)) == 2


def test_a_failed_upload_is_one_line_and_exit_1(s3, tmp_path, monkeypatch):
    run_cli("example", tmp_path / "try")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "mistyped")
    done = run_cli("plan", tmp_path / "try/plan.toml", "--out", f"{s3}/refused")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr


def test_an_input_that_changes_is_noticed(home, monkeypatch):
    address = upload(DEMAND, f"{home}/demand.csv")
    during_the_run(monkeypatch, lambda: upload(DEMAND.reverse(), address))
    with pytest.raises(cyclestock.InputError, match=r"demand\.csv changed"):
        plan(demand=address)


def test_each_upload_and_the_commit_fail_in_turn(home, monkeypatch):
    plan(OLD, out=home)
    faults = Faults(monkeypatch, (storage, "copy_object"))
    for step in faults.in_turn(lambda: plan(out=home)):
        assert which_plan(home) == OLD, step
        assert_tidy(home)
    assert step >= 8
    assert which_plan(home) == NEW


@pytest.mark.parametrize(("stall", "after"), [("write_blocks", False), ("copy_object", False), ("copy_object", True)])
def test_a_run_that_stalls_past_its_lease_cannot_tear_its_successor(home, monkeypatch, stall, after):
    function = getattr(storage, stall)

    def stalled(*arguments, **how):
        monkeypatch.setattr(storage, stall, function)
        steps = [lambda: plan(out=home), lambda: function(*arguments, **how)]
        for step in reversed(steps) if after else steps:
            step()

    monkeypatch.setattr("cyclestock_io.publish.bucket.EXPIRY_SECONDS", -1000)
    during_the_run(monkeypatch, lambda: monkeypatch.setattr(storage, stall, stalled))
    with nullcontext() if after else pytest.raises(OSError):
        plan(OLD, out=home)
    assert which_plan(home) == NEW
    assert_tidy(home)


def test_a_killed_run_is_cleared_by_the_next(home):
    script = """
import os, sys
from cyclestock_io import storage
from cyclestock_io.publish import bucket
with bucket.replacing(sys.argv[1]) as stage:
    storage.write_bytes(stage.folder + "/spill-0", b"rows")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", script, home], check=False).returncode == 9
    plan(out=home)
    assert_tidy(home)


@pytest.mark.parametrize(("status", "suffix"), [(503, "parquet"), (503, "csv"), (500, "arrow")])
def test_a_store_that_fails_at_any_read_is_no_bad_input(home, status, suffix):
    address = upload(DEMAND, f"{home}/demand.{suffix}")

    def failing_after(good):
        reads = itertools.count()
        return lambda method, key: method == "GET" and next(reads) >= good and status

    for good in itertools.count():
        with gateway(failing_after(good)):
            try:
                result = plan(demand=address)
                break
            except OSError as error:
                assert "export" not in str(error)
    assert good > 2
    assert_same_plan(result, plan())


def test_a_503_is_one_line_and_exit_1_and_a_later_run_works(home, tmp_path):
    tables = ["--demand", upload(DEMAND, f"{home}/demand.parquet"), "--items", upload(ITEMS, f"{home}/items.csv")]
    command = ["plan", *tables, "--delivery-cost", NEW, "--out", tmp_path / "out"]
    with gateway(lambda method, key: method == "GET" and key.endswith("items.csv") and 503):
        done = run_cli(*command)
    assert done.returncode == 1 and re.fullmatch(
        r"Error: \S+items\.csv can't be reached: .* run again\.\n", done.stderr
    )
    assert run_cli(*command).returncode == 0


def test_a_store_that_fails_under_a_delta_table(home, tmp_path):
    pytest.importorskip("deltalake").write_deltalake(tmp_path, DEMAND.to_arrow())
    for name, content in snapshot(tmp_path).items():
        storage.write_bytes(f"{home}/lake/{name}", content)
    with gateway(lambda method, key: key.endswith(".json") and 503), refused("run again", error=OSError):
        plan(demand=f"{home}/lake")
    assert_same_plan(plan(demand=f"{home}/lake"), plan())


@pytest.mark.parametrize("hides_absence", [False, True], ids=["404", "403 for what is absent"])
def test_rights_only_under_out_and_the_inputs_folder(home, hides_absence):
    upload(DEMAND, f"{home}/in/demand.parquet")
    allowed = tuple(f"{home.rpartition('/')[2]}/{name}/" for name in ("in", "out"))
    with gateway(lambda method, key: not key.startswith(allowed) and 403, hides_absence=hides_absence):
        with refused("no run.json"):
            cyclestock.load(f"{home}/out")
        plan(OLD, out=f"{home}/out")
        write_report(f"{home}/out")
        plan(demand=f"{home}/in", out=f"{home}/out")
        assert which_plan(f"{home}/out") == NEW
        with refused("ACCESS_DENIED", error=OSError):
            plan(out=f"{home}/elsewhere")
    assert_tidy(f"{home}/out")


def test_a_manifest_that_may_not_be_read_is_not_taken_for_none(home):
    plan(OLD, out=home)
    with gateway(lambda method, key: key.endswith("/run.json") and 403), refused("ACCESS_DENIED", error=OSError):
        plan(out=home)
    assert which_plan(home) == OLD
