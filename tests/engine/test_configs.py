"""The commented configs run on the example's tables."""

import shutil
from pathlib import Path

import pytest

import cyclestock
from cyclestock.example import write_example
from tests.support import run_cli


@pytest.mark.parametrize("config", sorted((Path(__file__).parents[2] / "configs").glob("*.toml")), ids=lambda p: p.name)
def test_config_runs(config, tmp_path):
    write_example(tmp_path)
    command = ["replenish", "--as-of", "2027-01-04"] if config.stem == "nightly" else ["plan"]
    done = run_cli(*command, shutil.copy(config, tmp_path))
    assert done.returncode == 0, done.stderr
    assert cyclestock.load(tmp_path / "plan").orders.height > 100
