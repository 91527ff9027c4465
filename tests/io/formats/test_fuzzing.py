"""No damaged file aborts, panics or hangs a reader. CYCLESTOCK_FUZZ=5000 tries that many mutations of each kind."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

MUTATIONS = int(os.environ.get("CYCLESTOCK_FUZZ", "40"))


@pytest.mark.parametrize("kinds", [("parquet", "arrow"), ("csv", "xls", "ods")], ids=["columnar", "grids"])
def test_a_damaged_file_is_read_or_refused(kinds, tmp_path):
    command = [sys.executable, "-m", "tests.io.formats.fuzzing", tmp_path, "0", str(MUTATIONS), *kinds]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, check=False)
    cases = done.stdout.splitlines()
    assert done.returncode == 0, f"{cases[-1:]}, which is kept in {tmp_path}, ended the process:\n{done.stderr}"
    assert not [case for case in cases if "FAILED" in case]
    assert "panicked" not in done.stderr or "xls" in kinds  # The workbook library's are caught.
    assert set(Counter(case.split()[1] for case in cases)) == {"read", "refused"}
