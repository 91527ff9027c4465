"""A kernel is compiled once for each type of number, and after `cyclestock compile` never again."""

import random
import subprocess
import sys
from pathlib import Path

import numba
import polars as pl
import pytest

import cyclestock
from cyclestock.compiling import RUNS
from tests.engine.runs import ARRANGEMENTS, random_terms
from tests.engine.scheduler.test_chunking import squeeze
from tests.support import catalog, day, run_cli
from tests.test_every_kernel import kernels, run_the_example


def varied_runs(folder):
    for seed in range(12):
        rng, path = random.Random(seed), folder / f"{seed}.parquet"
        sales, items = catalog(seed, warehouses=1 + seed % 2, skus=[1, 6, 6, 6][seed % 4], days=60)
        kind = [pl.Float64, pl.Int32, pl.Int64, pl.Float32, pl.UInt8][seed % 5]
        sales = list(ARRANGEMENTS.values())[seed % 3](sales).cast({"quantity": kind})
        sales.write_parquet(path, row_group_size=200)
        given, grouping = rng.choice([sales, path]), rng.choice(["supplier", "warehouse", "sku"])
        with pytest.MonkeyPatch.context() as patch:
            if seed % 4 > 1:
                squeeze(patch, rng)
            method = rng.choice(["linear", "equal_cycle", "dynamic"])
            cyclestock.plan(given, items, delivery_cost=3, continuous=seed == 1, grouping=grouping)
            cyclestock.plan(given, method=method, bound=True, grouping=grouping, **random_terms(rng, items))
            cyclestock.forecast(given, horizon_days=14)
            night = random_terms(rng, items, 60) | {"horizon_days": 21, "grouping": grouping}
            cyclestock.replenish(given, as_of=day(59), out=folder / "last", **night)
            cyclestock.replenish(given, as_of=day(60), previous=folder / "last", **night)
    cyclestock.backtest(sales, items, delivery_cost=3, lead_time_days=2, start=day(55), horizon_days=21)


def leaves(kind, place):
    """The arrays and scalars of an argument, by name."""
    if not isinstance(kind, numba.types.BaseTuple):
        return [(place, kind)]
    names = getattr(kind, "fields", range(len(kind)))
    return [leaf for name, part in zip(names, kind, strict=True) for leaf in leaves(part, f"{place}.{name}")]


def twins():
    """Arguments that differ between two signatures of a kernel with the same types of number."""
    for _, kernel in kernels():
        seen, names = {}, kernel.py_func.__code__.co_varnames
        for signature in kernel.signatures:
            flat = [leaf for name, kind in zip(names, signature, strict=False) for leaf in leaves(kind, name)]
            first = seen.setdefault(tuple(getattr(kind, "dtype", kind) for _, kind in flat), flat)
            for (place, one), (_, other) in zip(first, flat, strict=True):
                if one != other:
                    yield f"{kernel.py_func.__module__}.{kernel.__name__}({place}): {one} and {other}"


def signatures():
    return {f"{name}{signature}" for name, kernel in kernels() for signature in kernel.signatures}


def surprises(folder):
    """The cache may hold what other tests compiled, so later runs are held to what this process has loaded."""
    for run in RUNS:
        (folder / run.__name__).mkdir()
        run(folder / run.__name__)
    known = signatures()
    assert known
    varied_runs(folder)
    run_the_example(folder / "example")
    yield from (f"`compile` lacks {signature}" for signature in signatures() - known)
    yield from (f"{name} was not in the cache" for name, kernel in kernels() if kernel.stats.cache_misses)
    yield from twins()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_nothing_is_compiled_twice_or_after_compile(tmp_path):
    done = run_cli("compile", python_flags=["-B"])
    assert done.returncode == 0, done.stderr
    command = [sys.executable, "-m", __name__, tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert not done.stdout, done.stdout


def test_compile_needs_a_writable_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CYCLESTOCK_CACHE", str(tmp_path / "file" / "cache"))
    done = run_cli("compile", python_flags=["-B"])
    assert done.returncode == 2 and "Error: Compiled code can't be saved" in done.stderr


if __name__ == "__main__":
    sys.stdout.write("\n".join(sorted(set(surprises(Path(sys.argv[1]))))))
