"""A run that replaces `out` loses nothing that a person put there or set."""

import os
import secrets
import stat
from pathlib import Path

import pytest

from cyclestock_io import storage
from tests.io.faults import NEW, OLD, assert_tidy, during_the_run, plan, which_plan
from tests.support import refused


@pytest.fixture(params=["disk", "s3"])
def out(request, tmp_path):
    return (
        str(tmp_path / "out") if request.param == "disk" else f"{request.getfixturevalue('s3')}/{secrets.token_hex(4)}"
    )


def orders_file(result, out):
    return next(f"{out}/{file['path']}" for file in result.run["files"] if file["table"] == "orders")


def overtype(path):
    """Another byte, at the same size."""
    content = storage.read_bytes(path)
    storage.write_bytes(path, content[:-2] + bytes([content[-2] ^ 1]) + content[-1:])


def append(path):
    storage.write_bytes(path, storage.read_bytes(path) + b"\n")


@pytest.mark.parametrize(
    ("form", "edit"), [("csv", overtype), ("csv", append), ("xlsx", overtype), ("parquet", append)]
)
def test_an_edited_file_stops_the_run_until_it_is_moved_away(out, form, edit):
    edit(path := orders_file(plan(OLD, out=out, format=form), out))
    edited = storage.read_bytes(path)
    with refused(os.path.basename(path), "was changed", "Move it away"):
        plan(out=out)
    assert storage.read_bytes(path) == edited
    storage.remove(path)
    plan(out=out)
    assert which_plan(out) == NEW
    assert_tidy(out if storage.is_remote(out) else Path(out))


def test_so_does_an_edit_during_the_run(out, monkeypatch):
    path = orders_file(plan(OLD, out=out, format="csv"), out)
    during_the_run(monkeypatch, lambda: overtype(path))
    with refused("orders.csv", "was changed"):
        plan(out=out)
    assert storage.is_file(path)


def test_what_file_browsers_leave_does_not_count(out):
    path = orders_file(plan(OLD, out=out), out)
    for litter in (f"{out}/.DS_Store", f"{out}/._run.json", f"{out}/desktop.ini", f"{os.path.dirname(path)}/Thumbs.db"):
        storage.write_bytes(litter, b"view")
    plan(out=out)
    assert which_plan(out) == NEW


@pytest.mark.parametrize(("lock", "program"), [("~$plan.xlsx", "Excel"), (".~lock.plan.xlsx#", "LibreOffice")])
def test_an_open_workbook_stops_the_run_until_it_is_closed(out, lock, program):
    plan(OLD, out=out, format="xlsx")
    storage.write_bytes(f"{out}/{lock}", b"buyer")
    with refused(f"{lock}, the lock file of {program}", "closed"):
        plan(out=out)
    storage.remove(f"{out}/{lock}")
    plan(out=out)
    assert which_plan(out) == NEW


@pytest.mark.parametrize("mode", [0o700, 0o777, 0o2750], ids=oct)
def test_the_mode_is_kept_and_also_covers_the_stage(tmp_path, monkeypatch, mode):
    (out := tmp_path / "out").mkdir()
    out.chmod(mode)
    staged = []
    during_the_run(monkeypatch, lambda: staged.extend(stage.stat() for stage in tmp_path.glob(".out.stage-*")))
    plan(out=out)
    assert [stat.S_IMODE(found.st_mode) for found in (*staged, out.stat())] == [mode, mode]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_owner_and_group_are_kept_and_the_group_is_inherited(tmp_path):
    (out := tmp_path / "out").mkdir()
    os.chown(out, 1234, 5678)
    out.chmod(0o2770)
    plan(out=out)
    assert out.stat().st_uid == 1234
    assert {path.stat().st_gid for path in (out, *out.rglob("*"))} == {5678}


def test_a_read_only_out_stops_the_run_until_it_is_writable(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & stat.S_IWUSR))  # Also for root.
    plan(OLD, out=(out := tmp_path / "out"))
    out.chmod(0o555)
    with refused("may not replace", "Make it writable"):
        plan(out=out)
    out.chmod(0o755)
    plan(out=out)
    assert which_plan(out) == NEW
