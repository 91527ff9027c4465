"""How kernels are compiled and cached."""

import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, kernels can't allocate, and in return count no references in their loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CONFIGURING = threading.Lock()


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing all of Numba's compiler, which takes a third of a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # A damaged entry is compiled again.
            return None


@cache
def _cache_folder(package: Path) -> str | None:
    """A folder keyed on all that a package's kernels can call. Numba's own key misses other files, and flags."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted({*package.rglob("*.py"), Path(__file__)}):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("CYCLESTOCK_CACHE") or Path(home, "cyclestock"), digest.hexdigest()[:16])
    if folder.parts[0] == "~":
        return None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def kernel(function: Function) -> Function:
    """An entry point, compiled on first use and cached on disk if there is a writable place."""
    with _CONFIGURING:
        folders = Path(function.__code__.co_filename).parents
        package = next((folder for folder in folders[:2] if folder.name == "kernels"), folders[0])
        folder, usual = _cache_folder(package), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or usual
        try:
            compiled = numba.njit(**_OPTIONS)(function)
            if folder and not numba.config.DISABLE_JIT:
                compiled._cache = _QuickCache(function)
            return cast(Function, compiled)
        finally:
            numba.config.CACHE_DIR = usual


def inner(function: Function) -> Function:
    """A step that only kernels call, compiled into them."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
