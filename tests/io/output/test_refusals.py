"""Places that can't take an output, and files that are harmed before they are published."""

import os
import sys

import pytest

import cyclestock
from cyclestock_io import storage
from cyclestock_io.publish import folder, manifest, page
from tests.io.faults import NEW, OLD, assert_tidy, during_the_run, plan, which_plan
from tests.support import refused, snapshot


def test_a_mount_point(tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "ismount", lambda path: path == tmp_path / "volume")
    with refused(f"out: {tmp_path / 'volume'} is a mount point", "Name a folder inside it"):
        plan(out=tmp_path / "volume")


def test_a_folder_beneath_a_file(tmp_path):
    (tmp_path / "file").touch()
    with refused(f"out: can't write in {tmp_path / 'file'}", "Name another folder"):
        plan(out=tmp_path / "file/out")


def test_an_object_on_s3(s3):
    storage.write_bytes(address := f"{s3}/an-object", b"mine")
    with refused(f"out: {address} is a file. Name a folder."):
        plan(out=address)
    assert storage.read_bytes(address) == b"mine"


@pytest.mark.parametrize(("form", "harm"), [("csv", "was cut short"), ("xlsx", "was altered")])
def test_a_part_that_is_harmed_before_it_is_joined(tmp_path, monkeypatch, form, harm):
    def cut():
        (part,) = tmp_path.glob(".out.stage-*/orders-000000-000000-*")
        part.write_bytes(part.read_bytes()[:-1])

    plan(OLD, out=(out := tmp_path / "out"))
    during_the_run(monkeypatch, cut)
    with refused(f"{harm} after it was written. Nothing was published.", error=OSError):
        plan(out=out, format=form)
    assert which_plan(out) == OLD
    assert_tidy(out)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an atomic swap")
def test_a_failed_swap_is_not_taken_for_a_disk_that_cannot_swap(tmp_path):
    (tmp_path / "new").mkdir()
    with refused(tmp_path / "gone", error=FileNotFoundError):
        folder._exchange(tmp_path / "new", tmp_path / "gone")


def test_a_report_does_not_join_a_later_run(tmp_path):
    plan(OLD, out=(out := tmp_path / "out"))
    earlier = manifest.read(str(out))
    plan(NEW, out=out)
    before = snapshot(out)
    with refused(f"A later run replaced {out}", "Ask for the report again"):
        page.Pages(str(out), earlier).publish([b"<html>"])
    assert snapshot(out) == before


def test_a_missing_part_is_noticed_before_any_table_is_read(tmp_path):
    part = tmp_path / "out" / plan(out=tmp_path / "out").run["files"][0]["path"]
    part.unlink()
    with refused(f"{part} is missing or was altered", "Restore it or run again"):
        cyclestock.load(tmp_path / "out")
