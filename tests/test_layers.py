"""Imports run one way: CLI, API, scheduler, planning, ingest, kernels; and from the engine to io."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["__main__", "cli", "example", "report", "explain", "summary", "api", "scheduler"]
LAYERS += ["simulation", "rolling", "forecasting", "planning"]
LAYERS += ["context", "ingest", "workspace", "shelves", "result", "keywords", "settings", "kernels"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    base = ROOT / "engine/cyclestock" / layer
    files = list(base.rglob("*.py")) or [base.with_suffix(".py")]
    used = {name[1] for path in files for name in imports(path) if name[0] == "cyclestock"}
    assert used <= set(LAYERS[LAYERS.index(layer) :])


def test_io_kernels_and_references_stand_alone():
    def packages(pattern):
        return {name[0] for path in ROOT.glob(pattern) for name in imports(path)}

    assert "cyclestock" not in packages("io/**/*.py")
    assert not packages("io/*/schema.py") & {"polars", "pyarrow", "numba"}
    assert not packages("engine/*/kernels/*.py") & {"polars", "pyarrow"}
    assert not packages("io/*/jit.py") & {"polars", "pyarrow", "cyclestock_io"}
    kernels = ROOT.glob("engine/*/kernels/**/*.py")
    assert {name[1] for path in kernels for name in imports(path) if name[0] == "cyclestock_io"} == {"jit"}
    assert not packages("tests/reference/*.py") & {"cyclestock", "cyclestock_io"}
