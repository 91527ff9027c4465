"""Type checkers, editors and `help` know each keyword of the four functions."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cyclestock
from cyclestock.settings import AllSettings, settings_from

ROOT = Path(__file__).parents[2]
COMMANDS = ("plan", "forecast", "replenish", "backtest")
PRELUDE = "from datetime import date, datetime\nfrom pathlib import Path\n"
RIGHT = (
    'as_of="today", start=date(2027, 1, 4), end=datetime(2027, 2, 1)',
    'out=Path("plan"), previous="s3://plans/last", stock=Path("stock.csv"), open_orders="none"',
    'holding_rate="25%", fill_rate=0.9, delivery_cost=3, cycle_days=7, allow_shortage=True',
    'memory="4GB", method="dynamic", columns={"sku": "Artikel"}, delivery_days="Mon-Fri"',
    'memory=4_000_000_000, delivery_days=["Mon", "Thu"]',
    "method=None, horizon_days=None, columns=None, suppliers=None",
)
WRONG = ("delivery_cots=3", 'method="dinamic"', 'delivery_cost="dear"', "horizon_days=1.5", "stock=3", "items=[1]")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_signature_names_every_setting(command):
    unnamed = AllSettings.model_fields.keys() - inspect.signature(getattr(cyclestock, command)).parameters.keys()
    assert unnamed == {"history" if command == "plan" else "demand"}


def test_the_calls_that_type_check_are_valid():
    exec(PRELUDE, names := {})
    for keywords in RIGHT:
        values = eval(f"dict({keywords})", names)
        assert settings_from(values).model_fields_set == {name for name in values if values[name] is not None}


def test_mypy_rejects_the_wrong_calls_and_no_others(tmp_path):
    pytest.importorskip("mypy")
    lines = [*PRELUDE.splitlines(), "import cyclestock", 'shared: cyclestock.Keywords = {"threads": 2}']
    lines += ['cyclestock.plan("demand.csv", Path("items.csv"), **shared)']
    lines += [f"cyclestock.{command}({keywords})" for command in COMMANDS for keywords in RIGHT]
    wrong = [f"cyclestock.{command}({keywords})" for command in COMMANDS for keywords in WRONG]
    lines += wrong
    (tmp_path / "calls.py").write_text("\n".join(lines))
    # Reading the whole engine and its libraries would take mypy most of a minute.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nstrict = True\nfollow_imports = skip\nno_site_packages = True\n"
        "[mypy-cyclestock]\nfollow_imports = silent\n"
        "[mypy-cyclestock.api,cyclestock.keywords]\nfollow_imports = silent\n"
    )
    command = [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "calls.py"]
    environment = os.environ | {"MYPYPATH": str(ROOT / "engine")}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    rejected = {lines[int(number) - 1] for number in re.findall(r"calls\.py:(\d+): error", done.stdout)}
    assert rejected == set(wrong), done.stdout + done.stderr
