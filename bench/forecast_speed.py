"""`forecast` against statsforecast's fastest models, from the chain's files to a Parquet forecast."""

import os
import sys
import tempfile
from pathlib import Path

from bench.measure import ROOT, Command, compare, module_command, print_measurements
from bench.quick_models import MODELS
from bench.workload import data_folder

HORIZON_DAYS = 28


def report(chain: Path, repeats: int) -> None:
    """$CYCLESTOCK_STATSFORECAST is an interpreter that has it and Polars."""
    rival = [os.environ.get("CYCLESTOCK_STATSFORECAST", sys.executable), "-P", str(ROOT / "bench/quick_models.py")]
    with tempfile.TemporaryDirectory(prefix="forecast-", dir=data_folder()) as scratch:
        sales, out = chain / "sales", Path(scratch, "ours")
        flags = ("--history", sales, "--horizon-days", HORIZON_DAYS, "--out", out)
        commands = {"forecast": module_command("cyclestock", "forecast", *flags, out=out)}
        for model in MODELS:
            commands[model] = Command([*rival, model, str(sales), str(Path(scratch, model)), str(HORIZON_DAYS)])
        compare(commands, 1)  # Compiles the kernels.
        print_measurements(compare(commands, repeats), "forecast")
