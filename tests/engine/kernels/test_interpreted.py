"""A kernel gives the same bits whether it is interpreted or compiled."""

import sys
from collections import Counter

import numba
import numpy as np
import pytest

import cyclestock
from cyclestock.compiling import runs
from cyclestock.example import write_example
from cyclestock.settings import read_config
from cyclestock_io.interpreter import Declined, interpret
from tests.engine.runs import assert_same_result
from tests.support import run_cli
from tests.test_every_kernel import kernels, run_the_example

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

CALLS_COMPARED = 6  # Of each kernel in each run.
MOST_STEPS = 120_000


def writable(value):
    """The arrays of numbers that a kernel could change."""
    if isinstance(value, tuple):
        return [array for part in value for array in writable(part)]
    if not isinstance(value, np.ndarray) or not value.flags.writeable:
        return []
    return [value[name] for name in value.dtype.names] if value.dtype.names else [value]


@pytest.fixture
def compared(monkeypatch):
    """Has the engine call each kernel both ways. Gives the calls that were compared, by kernel."""
    tried, calls = Counter(), Counter()

    def both_ways(name, kernel):
        def call(*arguments):
            tried[name] += 1
            if tried[name] > CALLS_COMPARED:
                return kernel(*arguments)
            arrays = writable(arguments)
            before = [array.copy() for array in arrays]
            try:
                expected, _ = interpret(kernel.py_func, arguments, MOST_STEPS)
            except Declined:
                np.testing.assert_equal(arrays, before, f"{name} was not undone")
                return kernel(*arguments)
            after = [array.copy() for array in arrays]
            for array, old in zip(arrays, before, strict=True):
                array[...] = old
            result = kernel(*arguments)
            np.testing.assert_equal((result, arrays), (expected, after), name)
            calls[name] += 1
            return result

        return call

    wrapped = {id(kernel): both_ways(name, kernel) for name, kernel in kernels()}
    for title, module in list(sys.modules.items()):
        if title.startswith("cyclestock") and not any(map(is_own_kernel(title), vars(module).values())):
            for name, value in list(vars(module).items()):
                if id(value) in wrapped:
                    monkeypatch.setattr(module, name, wrapped[id(value)])
    monkeypatch.setattr("cyclestock.scheduler.resources.usable_cores", lambda: 1)
    return calls


def is_own_kernel(module):
    return lambda value: numba.extending.is_jitted(value) and value.py_func.__module__ == module


@pytest.mark.parametrize("run", [run for run in runs.RUNS if run is not runs.large_tables] + [run_the_example])
def test_each_call_gives_the_same_bits(run, compared, tmp_path):
    run(tmp_path)
    assert compared


@pytest.mark.parametrize("command", ["plan", "replenish"])
def test_the_examples_first_run_compiles_nothing(command, tmp_path, monkeypatch):
    config = write_example(tmp_path)
    compiled = getattr(cyclestock, command)(**read_config(config))
    monkeypatch.setenv("CYCLESTOCK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CYCLESTOCK_INTERPRET", "1")
    done = run_cli(command, config, "--out", tmp_path / "first", python_flags=["-B"])
    assert done.returncode == 0, done.stderr
    assert not list((tmp_path / "cache").rglob("*.nbi"))
    assert_same_result(cyclestock.load(tmp_path / "first"), compiled)
