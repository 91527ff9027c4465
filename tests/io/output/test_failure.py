"""Whatever goes wrong, `out` holds the old plan or the new one, whole."""

import errno
import json
import multiprocessing
import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import cyclestock
import cyclestock_io
from cyclestock.commands import replenish
from cyclestock_io import storage
from cyclestock_io.publish import folder
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.formats import open_file
from cyclestock_io.schema import INPUTS
from cyclestock_io.write.parts import PartWriter
from tests.engine.network.random_networks import busy_network
from tests.io.faults import DEMAND, ITEMS, NEW, OLD, Faults, assert_tidy, during_the_run, plan, which_plan
from tests.support import refused, snapshot

KILLS = int(os.environ.get("CYCLESTOCK_KILLS", 6))
WRITERS = {"parquet": "write_parquet", "arrow": "write_ipc", "arrows": "write_ipc_stream", "csv": "write_csv"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def out(tmp_path):
    plan(OLD, out=tmp_path / "plans/out")
    return tmp_path / "plans/out"


def no_exchange(one, other):
    return False


@pytest.mark.parametrize(("form", "atomic"), [("parquet", True), ("csv", False)])
def test_each_write_flush_and_rename_fails_in_turn(out, monkeypatch, form, atomic):
    if not atomic:
        monkeypatch.setattr(folder, "_exchange", no_exchange)
    faults = Faults(monkeypatch, (os, "fsync"), (os, "rename"), (folder, "_exchange"))
    held = []
    for _ in faults.in_turn(lambda: plan(out=out, format=form)):
        held.append(which_plan(out))
        assert_tidy(out)
    assert len(held) > 20
    assert held[:-1] == [OLD] * (len(held) - 1)  # The last flush follows the swap.
    assert which_plan(out) == NEW


@pytest.mark.skipif(sys.platform == "win32", reason="folders can't be flushed")
@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_everything_is_flushed_before_the_swap(out, monkeypatch, form):
    flushed, before, exchange = set(), set(), folder._exchange
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(folder, "_exchange", lambda *pair: before.update(flushed) or exchange(*pair))
    plan(out=out, format=form)
    assert {path.stat().st_ino for path in [out, *out.rglob("*")]} <= before


def _plan_until_killed(out, form, atomic, pipe):
    if not atomic:
        folder._exchange = no_exchange
    plan()
    began = time.perf_counter()
    plan(OLD, out=out, format=form)
    pipe.send(time.perf_counter() - began)
    for cost in (NEW, OLD) * 100:
        plan(cost, out=out, format=form)


@posix
def test_kills_at_random_moments(out):
    context, rng, seen = multiprocessing.get_context("forkserver"), random.Random(0), Counter()
    context.set_forkserver_preload(["cyclestock.pipeline", "pytest"])  # No Polars work before a fork.
    for number in range(KILLS):
        atomic, form = number % 3 > 0, rng.choice(["parquet", "csv"])
        reader, writer = context.Pipe(duplex=False)
        (child := context.Process(target=_plan_until_killed, args=(out, form, atomic, writer), daemon=True)).start()
        writer.close()
        time.sleep(reader.recv() * rng.uniform(0, 2))
        child.kill()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        seen[which_plan(out) if atomic or out.exists() else "between two renames"] += 1
        seen["with files staged"] += any(out.parent.glob(".out.stage-*/*"))
        plan(out=out)
        assert which_plan(out) == NEW
        assert_tidy(out)
    print(dict(seen))


def _killed_while_settling(out):
    settle = replenish._write_settlement

    def fatal(context, output, batch, settlement):
        settle(context, output, batch, settlement)
        os.kill(os.getpid(), signal.SIGKILL)

    replenish._write_settlement = fatal
    cyclestock.replenish(**busy_network(1), out=out)


@posix
def test_a_network_killed_with_some_of_its_cuts_written(out):
    cyclestock.replenish(**busy_network(), out=out)
    before, context = snapshot(out), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["cyclestock.pipeline", "pytest"])
    (child := context.Process(target=_killed_while_settling, args=(out,), daemon=True)).start()
    child.join()
    assert child.exitcode == -signal.SIGKILL and any(out.parent.glob(".out.stage-*/*"))
    assert snapshot(out) == before
    cyclestock.replenish(**busy_network(1), out=out)
    assert_tidy(out)


def test_a_half_done_swap_is_undone_even_by_a_run_that_fails(out):
    stage = out.with_name(".out.stage-0123456789abcdef")
    (stage / "new").mkdir(parents=True)
    (stage / "spill-0").write_text("rows")
    out.rename(stage / "old")
    with pytest.raises(cyclestock.InputError):
        plan(demand=out.parent / "absent.csv", out=out)
    assert which_plan(out) == OLD
    assert_tidy(out)


@pytest.mark.parametrize("place", ["disk", "s3"])
def test_a_second_run_is_refused(request, monkeypatch, place):
    out = request.getfixturevalue("out") if place == "disk" else request.getfixturevalue("s3") + "/contested"

    def second():
        with pytest.raises(OSError, match="another run is writing"):
            plan(OLD, out=out)

    during_the_run(monkeypatch, second)
    plan(out=out)
    assert which_plan(out) == NEW
    assert_tidy(out)


def test_several_threads_of_one_process(tmp_path):
    def run(number):
        cost = (OLD, NEW)[number % 2]
        assert plan(cost, out=tmp_path / str(number)).orders.equals(plan(cost).orders)
        try:
            plan(cost, out=tmp_path / "shared/out")
        except OSError as error:
            assert "another run" in str(error)
        return which_plan(tmp_path / str(number))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == [OLD, NEW] * 4
    assert which_plan(tmp_path / "shared/out") in (OLD, NEW)
    assert_tidy(tmp_path / "shared/out")


def test_a_part_written_twice_has_two_names_and_everything_pickles(tmp_path):
    writer, rows = pickle.loads(pickle.dumps(PartWriter(str(tmp_path), "parquet"))), plan().orders.to_arrow()
    first, second = (pickle.loads(pickle.dumps(writer.write("orders", (0, 0), rows))) for _ in range(2))
    assert first.content.path != second.content.path
    for suffix, write in WRITERS.items():
        getattr(DEMAND, write)(path := tmp_path / f"demand.{suffix}")
        file = pickle.loads(pickle.dumps(open_file(str(path), INPUTS["demand"], ReadOptions())))
        assert sum(len(batch) for n in range(file.pieces) for _, batch in file.read(n, ["sku"], [])) == DEMAND.height


@pytest.mark.parametrize("given", ["demand", "demand/*.csv"])
@pytest.mark.parametrize("verb", ["changed", "was added", "was removed"])
def test_an_input_that_changes_is_noticed(out, tmp_path, monkeypatch, given, verb):
    (home := tmp_path / "demand").mkdir()
    for (name,), rows in DEMAND.group_by("warehouse"):
        rows.write_csv(home / f"{name}.csv")
    change = {
        "changed": lambda: DEMAND.filter(warehouse="w1").reverse().write_csv(home / "w1.csv"),
        "was added": lambda: DEMAND.write_csv(home / "w9.csv"),
        "was removed": (home / "w1.csv").unlink,
    }
    during_the_run(monkeypatch, change[verb])
    with pytest.raises(cyclestock.InputError, match=rf"w\d\.csv {verb}"):
        plan(demand=tmp_path / given, out=out)
    assert which_plan(out) == OLD


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_truncated_input_is_named(tmp_path, suffix):
    getattr(DEMAND, WRITERS[suffix])(path := tmp_path / f"cut.{suffix}")
    path.write_bytes(path.read_bytes()[:-19])
    with pytest.raises(cyclestock.InputError, match=path.name):
        plan(demand=path)


def test_a_parquet_page_checksum_is_verified(tmp_path):
    path, rows = tmp_path / "rotten.parquet", DEMAND.to_arrow()
    pq.write_table(rows, path, compression="none", use_dictionary=False, write_page_checksum=True)
    column = pq.read_metadata(path).row_group(0).column(3)
    content = bytearray(path.read_bytes())
    content[column.data_page_offset + column.total_compressed_size - 8] ^= 1
    path.write_bytes(content)
    with pytest.raises(cyclestock.InputError, match=r"rotten\.parquet.*checksum"):
        plan(demand=path)


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("harm", ["missing", "shorter", "same size"])
def test_load_notices_a_missing_or_altered_part(tmp_path, form, harm):
    files = plan(out=tmp_path / "out", format=form).run["files"]
    part = tmp_path / "out" / next(file["path"] for file in files if file["table"] == "orders")
    content = part.read_bytes()
    part.write_bytes(content[:-1] if harm == "shorter" else content[:-2] + bytes([content[-2] ^ 1]) + content[-1:])
    if harm == "missing":
        part.unlink()
    with pytest.raises(cyclestock.InputError, match=f"{part.name} is missing or was altered"):
        _ = cyclestock.load(tmp_path / "out").orders


def test_a_newer_format_is_neither_loaded_nor_replaced(out):
    (out / "run.json").write_text(json.dumps({"format_version": 99}))
    for use in (cyclestock.load, lambda out: plan(out=out)):
        with pytest.raises(cyclestock.InputError, match="format_version 99"):
            use(out)


def command(out, prelude=""):
    """The command line, after some Python."""
    DEMAND.write_parquet(demand := out.parent.with_name("demand.parquet"))
    ITEMS.write_parquet(items := demand.with_name("items.parquet"))
    script = f"{prelude}\nfrom cyclestock.cli import main\nmain()"
    flags = [f"--demand={demand}", f"--items={items}", f"--delivery-cost={NEW}", f"--out={out}"]
    return [sys.executable, "-B", "-c", script, "plan", *flags]


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_stops_the_run_and_cleans_up(out, name):
    prelude = """
import os, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
os.fsync = lambda descriptor: (os.write(1, b"writing\\n"), time.sleep(0.2))
"""
    with subprocess.Popen(command(out, prelude), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        run.stdout.readline()
        run.send_signal(signal.Signals[name])
        _, errors = run.communicate(timeout=30)
    assert run.returncode == 128 + signal.Signals[name]
    assert errors.endswith(f"Stopped by {name}.\n") and "Traceback" not in errors
    assert which_plan(out) == OLD
    assert_tidy(out)


AFTER = """
import atexit, os, signal
from cyclestock import cli
from cyclestock_io.publish import folder
signal.signal(signal.SIGINT, signal.default_int_handler)
def send():
    os.write(1, b"signalled\\n")
    os.kill(os.getpid(), signal.{name})
def signalling(function):
    return lambda *arguments: (function(*arguments), send())[0]
{moment}
"""


@posix
@pytest.mark.parametrize(
    ("name", "moment"),
    [
        ("SIGTERM", "folder._exchange = signalling(folder._exchange)"),
        ("SIGINT", "cli.summarise = signalling(cli.summarise)"),
        ("SIGTERM", "atexit.register(send)"),
    ],
    ids=["at the swap", "at the summary", "at exit"],
)
def test_a_signal_after_the_commit_is_exit_0(out, name, moment):
    prelude = AFTER.format(name=name, moment=moment)
    done = subprocess.run(command(out, prelude), capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "signalled" in done.stdout and "Planned" in done.stdout, done.stderr
    assert which_plan(out) == NEW
    assert_tidy(out)


@posix
def test_so_it_is_on_s3(out, s3):
    moment = "folder.storage.copy_object = signalling(folder.storage.copy_object)"
    words = [*command(out, AFTER.format(name="SIGTERM", moment=moment)), f"--out={s3}/signalled"]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "signalled\n" in done.stdout, done.stderr
    assert which_plan(f"{s3}/signalled") == NEW


@pytest.mark.parametrize(
    ("code", "error", "remedy"),
    [(errno.EIO, OSError, "run again"), (errno.EACCES, cyclestock.InputError, "Give it the right")],
)
def test_a_local_file_is_not_blamed_for_its_disk_or_its_rights(tmp_path, monkeypatch, code, error, remedy):
    def failing(path):
        raise OSError(code, os.strerror(code))

    DEMAND.write_csv(path := tmp_path / "demand.csv")
    monkeypatch.setattr(storage, "open_input", failing)
    with refused(path, remedy, error=error):
        plan(demand=path)
    monkeypatch.undo()
    assert plan(demand=path).orders.height


@posix
def test_a_full_disk_is_one_line_and_exit_1(out):
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    done = subprocess.run(command(out, prelude), capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("Error: ") and str(out.parent) in done.stderr
    assert which_plan(out) == OLD
    assert_tidy(out)


@posix
def test_a_read_only_install_and_home(out, tmp_path):
    """The home is beneath a file, where not even root can write. To save time, only one kernel is compiled."""
    for package in (cyclestock, cyclestock_io):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / "site" / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "file").touch()
    before = snapshot(tmp_path / "site")
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"HOME": str(tmp_path / "file/home"), "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command(out), env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert which_plan(out) == NEW
    assert snapshot(tmp_path / "site") == before
