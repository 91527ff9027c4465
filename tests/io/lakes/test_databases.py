"""The manual's recipe, on SQLite and on a PostgreSQL server of the test's own."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing

import polars as pl
import psycopg
import pytest

import cyclestock
from tests.support import START, day, demand_frame
from tests.test_manual import blocks


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        yield connection


@pytest.fixture
def postgresql():
    if not shutil.which("initdb"):
        pytest.skip("this needs PostgreSQL's server programs (`initdb`, `pg_ctl`) on PATH")
    user = "nobody" if os.geteuid() == 0 else None  # The server won't run as root.
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(*command):
            subprocess.run([*command, "-D", f"{folder}/data"], check=True, user=user, cwd=folder)

        run("initdb", "--no-sync", "--auth=trust", "--username=shop")
        run("pg_ctl", "start", "-l", "log", "-o", f"-k {folder} -c listen_addresses=''")
        try:
            with psycopg.connect(host=folder, user="shop", dbname="postgres") as connection:
                yield connection
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_the_recipe(database, request):
    connection = request.getfixturevalue(database)
    sold = [10] * 119 + [10.5]
    rows = ", ".join(f"('007', '{day(number - 120)}', {units})" for number, units in enumerate(sold))
    for statement in (
        "CREATE TABLE sales (sku text, sold_on date, quantity numeric(12, 3))",
        "CREATE TABLE items (sku text, unit_cost numeric(12, 2), lead_time_days integer)",
        "CREATE TABLE stock (sku text, on_hand integer)",
        f"INSERT INTO sales VALUES {rows}",
        "INSERT INTO items VALUES ('007', 9.95, 3)",
        "INSERT INTO stock VALUES ('007', 12)",
    ):
        connection.execute(statement)
    recipe = {}
    exec(blocks("docs/input.md", "python")[0], recipe)
    expected = cyclestock.replenish(
        history=demand_frame({"007": sold}, [day(number - 120) for number in range(120)]),
        items=pl.DataFrame({"sku": "007", "unit_cost": 9.95, "lead_time_days": 3}),
        stock=pl.DataFrame({"sku": "007", "on_hand": 12}),
        open_orders="none",
        as_of=START,
        delivery_cost=20,
        holding_rate=0.25,
    )
    assert expected.orders.height
    assert recipe["tonight"](connection, START).orders.equals(expected.orders)
