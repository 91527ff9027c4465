"""How kernels are compiled and cached."""

import hashlib
import logging
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Without Numba's runtime, kernels can't allocate, and in return count no references in their loops.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
_PRIVATE_INNER_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True}
_IMPORT = re.compile(r"\n(?:from ([\w.]+) import (\([^)]*|.*)|import ([\w.]+))")
_CONFIGURING = threading.Lock()
_LOADING = threading.Lock()
_SECONDS_BETWEEN_LINES = 3

log = logging.getLogger("cyclestock")


class _Progress(event.Listener):  # type: ignore[misc]
    """Numba tells it of each function that it compiles, and of none that it loads from the cache."""

    def __init__(self) -> None:
        self._began = self._logged = 0.0
        self._done = 0

    def on_start(self, compiling: Any) -> None:
        if not self._began and compiling.data["dispatcher"].__module__.startswith("cyclestock"):
            self._began = self._logged = time.monotonic()
            log.warning("Compiling, which may take a minute. Later runs reuse the result.")

    def on_end(self, compiling: Any) -> None:
        if not compiling.data["dispatcher"].__module__.startswith("cyclestock"):
            return
        self._done += 1
        if time.monotonic() - self._logged > _SECONDS_BETWEEN_LINES:
            self._logged = time.monotonic()
            log.info("Compiling: %d functions after %.0f s.", self._done, self._logged - self._began)


event.register("numba:compile", _Progress())


@cache
def _warn_of_no_cache() -> None:
    log.warning(
        "Warning: compiled code can't be saved, so every run compiles it again, which is slow. "
        "Set CYCLESTOCK_CACHE to a writable folder."
    )


def _quick_cache() -> type | None:
    """Our kind of cache, or None if this Numba lacks any of the private hooks that we use."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.cpu import CPUTargetOptions
        from numba.core.dispatcher import Dispatcher

        sets_cache = "_cache" in Dispatcher.enable_caching.__code__.co_names
    except (ImportError, AttributeError):
        return None
    has_options = all(hasattr(CPUTargetOptions, name) for name in _PRIVATE_OPTIONS | _PRIVATE_INNER_OPTIONS)
    has_methods = hasattr(FunctionCache, "_load_overload") and hasattr(Dispatcher, "_compile_for_args")
    if not (has_options and has_methods and sets_cache):
        return None

    class QuickCache(FunctionCache):  # type: ignore[misc]
        """Loads a kernel without first importing all of Numba's compiler, which takes a third of a second."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return self._load_overload(signature, context)
            except Exception:  # Unpickling a damaged entry can raise anything. It is compiled again.
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except Exception:  # Saving reads the index first, so a damaged one must go.
                try:
                    self.flush()
                    super().save_overload(signature, compiled)
                except OSError:
                    _warn_of_no_cache()

    return QuickCache


# The hooks are used all or none: a kernel that needs the runtime can't be loaded quickly.
_QUICK_CACHE = _quick_cache()
_OPTIONS = (_PUBLIC_OPTIONS | _PRIVATE_OPTIONS) if _QUICK_CACHE else _PUBLIC_OPTIONS
_INNER_OPTIONS = (_OPTIONS | _PRIVATE_INNER_OPTIONS) if _QUICK_CACHE else _OPTIONS


@cache
def _source(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_text("utf-8") if path else ""


@cache
def _digest(module: str) -> bytes:
    return hashlib.sha256(_source(module).encode()).digest()


@cache
def _imports(module: str) -> set[str]:
    """The modules of ours that this one imports at its top level."""
    named = set()
    for parent, members, whole in _IMPORT.findall("\n" + _source(module)):
        imported = resolve_name(parent or whole, sys.modules[module].__package__)
        if imported.startswith("cyclestock"):
            named.add(imported)
            named.update(f"{imported}.{member}" for member in re.findall(r"\w+", members))
    return {name for name in named if name in sys.modules}


def _reachable(module: str) -> set[str]:
    """The module and all that it imports, directly or not."""
    found = {module}
    waiting = [module]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return found


@cache
def _cache_folder(module: str) -> str | None:
    """A folder keyed on all that a module's kernels can call. Numba's own key misses other files, and flags."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK} {_OPTIONS}".encode())
    for name in sorted(_reachable(module)):
        digest.update(_digest(name))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("CYCLESTOCK_CACHE") or Path(home, "cyclestock"), digest.hexdigest()[:16])
    if folder.parts[0] == "~":  # The user has no home.
        return None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _in_turn(kernel: Any, compile_for: Callable[..., Any], *arguments: Any) -> Any:
    """Load or compile a kernel. Processes take turns, so that one compiles it and the others load it."""
    from filelock import FileLock

    with _LOADING, FileLock(Path(kernel.stats.cache_path, f"{kernel.__name__}.lock"), mode=0o666):
        return compile_for(*arguments)


def is_saved(kernel: Any) -> bool:
    """Whether it has a place in a cache."""
    return hasattr(kernel, "stats") and kernel.stats.cache_path is not None


def kernel(function: Function) -> Function:
    """An entry point, compiled at its first call, and cached on disk if there is a writable place."""
    with _CONFIGURING:
        folder = _cache_folder(function.__module__)
        if folder is None and not numba.config.DISABLE_JIT:
            _warn_of_no_cache()
        if folder is None or numba.config.DISABLE_JIT:
            return cast(Function, numba.njit(**_OPTIONS)(function))
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            compiled = numba.njit(cache=_QUICK_CACHE is None, **_OPTIONS)(function)
            if _QUICK_CACHE:
                compiled._cache = _QUICK_CACHE(function)
                compiled._compile_for_args = partial(_in_turn, compiled, compiled._compile_for_args)
            return cast(Function, compiled)
        finally:
            numba.config.CACHE_DIR = usual


def inner(function: Function) -> Function:
    """A step that only kernels call, compiled into them."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """A step that returns a view of an array, which Numba allows only once its code stands in the caller's."""
    return cast(Function, numba.njit(inline="always", **_INNER_OPTIONS)(function))


def step(function: Function) -> Function:
    """A long step that kernels call in several places, and so is compiled only once."""
    options = {name: value for name, value in _INNER_OPTIONS.items() if name != "forceinline"}
    return cast(Function, numba.njit(**options)(function))
