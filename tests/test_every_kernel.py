"""The runs of `cyclestock compile` call every kernel."""

import re
from importlib import import_module
from pathlib import Path

import numba
import pytest

import cyclestock
from cyclestock.compiling import RUNS
from cyclestock.example import write_example
from cyclestock.settings import read_config

ROOT = Path(__file__).parents[1]


def kernels():
    for top in (ROOT / "engine", ROOT / "io"):
        for path in top.rglob("*.py"):
            module = ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
            for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text("utf-8"), re.M):
                yield f"{module}.{name}", getattr(import_module(module), name)


def named_by(kernel):
    """The kernels that are compiled into this one. They get no signature when it is loaded from the cache."""
    named = map(kernel.py_func.__globals__.get, kernel.py_func.__code__.co_names)
    return [callee for callee in named if isinstance(callee, type(kernel))]


def run_the_example(folder):
    settings = read_config(write_example(folder))
    cyclestock.plan(**settings)
    cyclestock.replenish(**settings | {"out": folder / "night"})


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_every_kernel_is_run(tmp_path_factory):
    for each in RUNS:
        each(tmp_path_factory.mktemp(each.__name__))

    found = dict(kernels())
    assert found
    run = [kernel for kernel in found.values() if kernel.signatures]
    run += [callee for kernel in run for callee in named_by(kernel)]
    never_run = [name for name, kernel in found.items() if kernel not in run]
    assert not never_run, f"Add a run to compiling.py that reaches {never_run}."
    run_the_example(tmp_path_factory.mktemp("example"))
