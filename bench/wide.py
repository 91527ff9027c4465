"""Every feature through the command line and the API, at a usual size and at ten times that.

The API is given frames, and is timed in processor seconds. The command line is given files, and is timed as a whole
process. A row's bar is five times the plain run on the same items, or half a second.
"""

import os
import re
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import polars as pl

import cyclestock
from bench.features import FEATURES, USUAL_ITEMS, Arguments, Business, Feature
from bench.measure import module_command, print_table, run
from bench.workload import data_folder
from cyclestock.explain import explain
from cyclestock.report import write_report

TIMES_PLAIN, LEAST_BAR = 5, 0.5
WARM_UP_ITEMS = 400
_READERS = ("report", "explain")


def report(_: object, repeats: int) -> None:
    """$CYCLESTOCK_ROWS is a pattern for the rows to run."""
    rows = []
    data_folder().mkdir(parents=True, exist_ok=True)
    for name in filter(partial(re.search, os.environ.get("CYCLESTOCK_ROWS", "")), FEATURES):
        feature = FEATURES[name]
        firms = [feature.shape(items) for items in (USUAL_ITEMS, 10 * USUAL_ITEMS)]
        with tempfile.TemporaryDirectory(prefix="wide-", dir=data_folder()) as scratch:
            _by_api(feature, feature.shape(WARM_UP_ITEMS), Path(scratch), 1)
            api = [_by_api(feature, firm, Path(scratch), repeats) for firm in firms]
            cli = [_by_command(feature, firm, Path(scratch)) for firm in firms]
        plain = [_plain(feature.command, firm, repeats) for firm in firms]
        within = all(own <= max(TIMES_PLAIN * usual, LEAST_BAR) for own, usual in zip(api, plain, strict=True))
        figures = (*api, api[1] / plain[1], api[1] / api[0], *cli)
        rows.append((api[1] / plain[1], name, *(f"{figure:.2f}" for figure in figures), "met" if within else "MISSED"))
        print(*rows[-1][1:], flush=True)
    header = ("Feature", "API", "Tenfold", "x plain", "Growth", "Command", "Tenfold", "Bar")
    print_table(header, [row[1:] for row in sorted(rows, reverse=True)])


def _arguments(feature: Feature, firm: Business) -> tuple[str, Arguments]:
    command = "replenish" if feature.command in _READERS else feature.command
    return command, firm.arguments(command) | feature.arguments(firm)


def _processor_seconds(call: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = time.process_time()
        call()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


def _by_api(feature: Feature, firm: Business, folder: Path, repeats: int) -> float:
    command, arguments = _arguments(feature, firm)
    out = str(folder / "api")
    call = partial(getattr(cyclestock, command), **arguments, out=out)
    if feature.command in _READERS:
        call()
        sku, warehouse = firm.items["sku", "warehouse"].row(0)
        call = partial(write_report, out) if feature.command == "report" else partial(explain, out, sku, warehouse)
    return _processor_seconds(call, repeats)


@cache
def _plain(command: str, firm: Business, repeats: int) -> float:
    with tempfile.TemporaryDirectory(prefix="wide-", dir=data_folder()) as scratch:
        plain = Feature("replenish" if command in _READERS else command, lambda _: firm, lambda _: {}, "parquet")
        return _by_api(plain, firm, Path(scratch), max(repeats, 2))


def _by_command(feature: Feature, firm: Business, folder: Path) -> float:
    command, arguments = _arguments(feature, firm)
    out, flags = folder / "out", list[object]()
    for name, value in arguments.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, pl.DataFrame):
            value = _written(value, folder / f"{name}.{feature.form}")
        elif isinstance(value, list):
            value = ",".join(map(str, value))
        flags += [flag] if value is True else [flag, value]
    seconds = run(module_command("cyclestock", command, *flags, "--out", out, out=out)).seconds
    if feature.command in _READERS:
        sku, warehouse = firm.items["sku", "warehouse"].row(0)
        item = (sku, "--warehouse", warehouse) if feature.command == "explain" else ()
        return run(module_command("cyclestock", feature.command, out, *item)).seconds
    return seconds


def _written(rows: pl.DataFrame, path: Path) -> Path:
    {".parquet": rows.write_parquet, ".csv": rows.write_csv, ".xlsx": rows.write_excel}[path.suffix](path)
    return path
