"""The cache of compiled kernels, with and without Numba's private hooks."""

import os
import subprocess
import sys

import pytest

KERNEL = "from cyclestock_io.jit import kernel\n{}\n@kernel\ndef run(x):\n    return {}\n"
MODULES = {
    "rate": "RATE = 2\n",
    "rules/step": "from cyclestock_io.jit import inner\nfrom ..rate import RATE\n"
    "@inner\ndef scaled(x):\n    return RATE * x\n",
    "user": KERNEL.format("from cyclestock_toy.rules import (\n    step,\n)", "step.scaled(x)"),
    "other": KERNEL.format("", "x + 1"),
}
PROGRAM = """
import numba.core.caching, numba.core.cpu, pytest
with pytest.MonkeyPatch.context() as patch:  # Numba itself needs them back.
    {hide}
    import cyclestock_io.jit
from cyclestock_toy import other, user
print(user.run(5), other.run(5), *(len(m.run.stats.cache_hits) for m in (user, other)))
print("_nrt" in user.run.targetoptions)
"""
COMPILING = "Compiling, which may take a minute. Later runs reuse the result.\n"
HIDE = {
    "nothing": "pass",
    "option": "patch.delattr(numba.core.cpu.CPUTargetOptions.__mro__[1], '_nrt')",
    "cache": "patch.delattr(numba.core.caching, 'FunctionCache')",
}


@pytest.mark.parametrize("hidden", HIDE)
def test_an_edit_recompiles_just_the_kernels_that_reach_it(tmp_path, hidden):
    package = tmp_path / "cyclestock_toy"
    (package / "rules").mkdir(parents=True)
    for name, source in MODULES.items():
        (package / f"{name}.py").write_text(source)
    environment = os.environ | {"CYCLESTOCK_CACHE": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}

    def run():
        command = [sys.executable, "-B", "-c", PROGRAM.format(hide=HIDE[hidden])]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    private = str(hidden == "nothing")
    assert run() == ["10 6 0 0", private]
    (package / "rate.py").write_text("RATE = 3\n")
    assert run() == ["15 6 0 1", private]


def run_a_kernel(folder, cache):
    """Whether it came from the cache, and the warnings."""
    (folder / "cyclestock_toy.py").write_text(MODULES["other"])
    program = "from cyclestock_toy import run; assert run(5) == 6; print(len(run.stats.cache_hits))"
    environment = os.environ | {"CYCLESTOCK_CACHE": str(cache), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return bool(int(done.stdout)), done.stderr


def test_a_cache_that_is_unwritable_or_damaged(tmp_path):
    (tmp_path / "file").touch()
    cached, warnings = run_a_kernel(tmp_path, tmp_path / "file" / "cache")
    assert not cached and warnings.count("Set CYCLESTOCK_CACHE to a writable folder") == 1

    cache = tmp_path / "cache"
    assert run_a_kernel(tmp_path, cache) == (False, COMPILING)
    (index,) = cache.rglob("*.nbi")
    index.write_bytes(b"")
    assert run_a_kernel(tmp_path, cache) == (False, COMPILING)
    assert run_a_kernel(tmp_path, cache) == (True, "")
