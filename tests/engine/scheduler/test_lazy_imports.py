import subprocess
import sys

PROGRAM = """
import polars as pl
import numpy as np
from polars import _dependencies
import cyclestock.pipeline

_dependencies.import_module = None  # A thread that came here could race another.
assert pl.Series(["a", "b"]).gather(np.array([1])).to_list() == ["b"]
"""


def test_polars_has_bound_numpy_before_any_thread_starts():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
