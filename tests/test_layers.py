"""Imports run one way: from the CLI down to the arithmetic; and from the engine to io."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = """
    __main__ cli compiling example report explain summary api keywords pipeline footprint hindsight commands outputs
    context backtesting network night methods rules planning forecasting ingest model scheduler result settings numerics
""".split()  # noqa: SIM905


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


def test_io_numerics_and_references_stand_alone():
    def packages(pattern):
        return {name[0] for path in ROOT.glob(pattern) for name in imports(path)}

    assert "cyclestock" not in packages("io/**/*.py")
    assert not packages("io/*/schema/*.py") & {"polars", "pyarrow", "numba"}
    assert not packages("engine/*/numerics/*.py") & {"polars", "pyarrow"}
    assert not packages("io/*/jit.py") & {"polars", "pyarrow", "cyclestock_io"}
    assert not packages("tests/reference/*.py") & {"cyclestock", "cyclestock_io"}


def test_no_modules_import_each_other_in_a_circle():
    files = [(path, home) for home in (ROOT / "engine", ROOT / "io") for path in home.rglob("*.py")]
    modules = {".".join(p.relative_to(home).with_suffix("").parts).removesuffix(".__init__"): p for p, home in files}

    def module_of(name):
        return next((joined for joined in (".".join(name), ".".join(name[:-1])) if joined in modules), None)

    graph = {name: set(map(module_of, imports(path))) - {None, name} for name, path in modules.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)
