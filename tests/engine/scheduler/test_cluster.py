"""On Dask, every command gives what it gives on threads, also when a worker dies or a task runs twice."""

import os
import random
import socket
from contextlib import contextmanager

import pytest

import cyclestock
from cyclestock import InputError
from cyclestock.scheduler import cluster as ours
from cyclestock.scheduler.cluster import Task
from cyclestock_io import storage
from tests.engine.network.random_networks import busy_network
from tests.engine.runs import ARRANGEMENTS, assert_same_result, random_terms
from tests.support import catalog, day, refused, run_cli, shuffled, snapshot

distributed = pytest.importorskip("distributed")

SALES, ITEMS = catalog(warehouses=4, skus=9, days=60)
CALL = Task.__call__
RELEASE = ours.release


@pytest.fixture(scope="module")
def client():
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def same(client, tmp_path):
    """Run on threads and on the cluster, and compare the results and the folders."""

    def check(command, sales, out=tmp_path / "dask", scheduler=client.scheduler.address, **arguments):
        threaded = command(sales, out=tmp_path / "threads", **arguments)
        result = command(sales, out=out, scheduler=scheduler, **arguments)
        assert_same_result(threaded, result)
        if isinstance(out, os.PathLike):
            listed = {"run.json", *(file["path"] for file in result.run["files"])}
            assert {path.as_posix() for path in snapshot(out)} == listed

    return check


def written(frame, path):
    frame.write_csv(path) if path.suffix == ".csv" else frame.write_parquet(path, row_group_size=300)
    return path


def terms(today=0):
    return random_terms(random.Random(4), ITEMS, today)


@contextmanager
def tasks_replaced(client, call):
    def install(call):
        Task.__call__ = call or CALL

    client.run(install, call)
    try:
        yield
    finally:
        client.wait_for_workers(2, timeout=60)
        client.run(install, None)


@pytest.mark.parametrize(("order", "name"), [("clustered", "d.csv"), ("shuffled", "d.csv"), ("by date", "d.parquet")])
def test_plan(order, name, same, tmp_path):
    """The tests below read Parquet files in the other two orders."""
    same(cyclestock.plan, written(ARRANGEMENTS[order](SALES), tmp_path / name), **terms())


def test_tables_in_memory_and_csv_output(same):
    same(cyclestock.plan, SALES, format="csv", **terms())


def test_forecast(same, tmp_path):
    same(cyclestock.forecast, written(shuffled(SALES), tmp_path / "h.parquet"), horizon_days=14)


def test_replenish_with_previous(same, tmp_path):
    history, arguments = written(SALES, tmp_path / "h.parquet"), terms(60) | {"horizon_days": 28}
    same(cyclestock.replenish, history, as_of=day(59), out=tmp_path / "last", **arguments)
    same(cyclestock.replenish, history, as_of=day(60), previous=tmp_path / "last", **arguments)


def test_a_network_with_every_task_run_twice(client, same, tmp_path):
    def twice(task, argument):
        CALL(task, argument)
        return CALL(task, argument)

    given = busy_network()
    with tasks_replaced(client, twice):
        same(cyclestock.replenish, written(shuffled(given.pop("history")), tmp_path / "h.parquet"), **given)


def test_backtest(same, tmp_path):
    history = written(SALES.filter(SALES["warehouse"] < "w2"), tmp_path / "h.parquet")
    settings = {"delivery_cost": 3, "lead_time_days": 2, "start": day(56), "horizon_days": 21}
    same(cyclestock.backtest, history, items=ITEMS.filter(ITEMS["warehouse"] < "w2"), **settings)


def test_a_local_cluster(same, tmp_path):
    same(cyclestock.plan, written(SALES, tmp_path / "d.parquet"), scheduler="local", threads=1, **terms())


@pytest.mark.parametrize("order", [pytest.param("clustered", marks=pytest.mark.slow), "shuffled"])
def test_every_task_run_twice(order, client, same, tmp_path):
    def twice(task, argument):
        (tmp_path / "repeated").touch()
        CALL(task, argument)
        return CALL(task, argument)

    with tasks_replaced(client, twice):
        same(cyclestock.plan, written(ARRANGEMENTS[order](SALES), tmp_path / "d.parquet"), **terms())
    assert (tmp_path / "repeated").exists()


def test_bad_input_on_a_worker_keeps_its_message(client, tmp_path):
    bad = SALES.with_columns(SALES["quantity"].clone().scatter(1500, float("nan")))
    path, messages = written(bad, tmp_path / "d.parquet"), set()
    for scheduler in (None, client.scheduler.address):
        with pytest.raises(InputError, match=r"(?s)d\.parquet.*1,?501") as error:
            cyclestock.plan(path, ITEMS, delivery_cost=3, out=tmp_path / "out", scheduler=scheduler)
        messages.add(str(error.value))
    assert len(messages) == 1 and not (tmp_path / "out" / "run.json").exists()


def install(version):
    """On a worker."""
    if version == "older":
        del ours.release
    else:
        ours.release = RELEASE if version == "same" else lambda: version


@pytest.mark.parametrize("version", ["newer", "older"])
def test_a_worker_of_another_version_stops_the_run_until_it_has_ours(client, same, version, tmp_path):
    worker = max(client.nthreads())
    client.run(install, version, workers=[worker])
    try:
        with refused(worker, "another version", "Install the same"):
            cyclestock.plan(SALES, ITEMS, delivery_cost=3, out=tmp_path / "out", scheduler=client.scheduler.address)
    finally:
        client.run(install, "same")
    same(cyclestock.plan, SALES, items=ITEMS, delivery_cost=3)


def test_so_does_one_that_joins_in_mid_run(client, tmp_path, monkeypatch):
    connect = ours.Cluster.__init__

    def connect_and_swap(*given):
        connect(*given)
        client.run(install, "newer")

    monkeypatch.setattr(ours.Cluster, "__init__", connect_and_swap)
    try:
        with refused("joined", "another version"):
            cyclestock.plan(SALES, ITEMS, delivery_cost=3, out=tmp_path / "out", scheduler=client.scheduler.address)
    finally:
        client.run(install, "same")


def test_an_address_needs_out(client):
    with pytest.raises(InputError, match=r"\bout\b"):
        cyclestock.plan(SALES, ITEMS, delivery_cost=3, scheduler=client.scheduler.address)


def test_a_worker_killed_in_mid_run(client, same, tmp_path):
    """It dies with parts written, and before it can report them."""

    def fatal(task, argument):
        result = CALL(task, argument)
        if getattr(result, "parts", None):
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                return result
            os._exit(1)
        return result

    with tasks_replaced(client, fatal):
        same(cyclestock.plan, written(shuffled(SALES), tmp_path / "d.parquet"), **terms())
    assert (tmp_path / "killed").exists()


def test_on_s3(s3, same, tmp_path):
    """A cluster started now has the server's settings in its environment."""
    storage.write_bytes(address := f"{s3}/cluster/d.parquet", written(shuffled(SALES), tmp_path / "d").read_bytes())
    same(cyclestock.plan, address, out=f"{s3}/cluster/out", scheduler="local", threads=2, **terms())
    files = cyclestock.load(f"{s3}/cluster/out").run["files"]
    assert len(storage.objects(f"{s3}/cluster/out")) == len(files) + 1


def test_an_unreachable_address(tmp_path, monkeypatch):
    monkeypatch.setattr("cyclestock.scheduler.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"scheduler.*{address}"):
            cyclestock.plan(SALES, ITEMS, delivery_cost=3, out=tmp_path / "out", scheduler=address)


def test_a_plain_run_imports_no_dask(tmp_path):
    tables = ("--demand", written(SALES, tmp_path / "d.parquet"), "--items", written(ITEMS, tmp_path / "i.parquet"))
    done = run_cli("plan", *tables, "--delivery-cost", 3, "--out", tmp_path / "out", python_flags=("-X", "importtime"))
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "numba" in imported and not imported & {"dask", "distributed"}
