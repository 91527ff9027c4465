"""Asking a table format's library, which loads on first use, for the current version."""

from collections.abc import Callable
from importlib import import_module

from cyclestock_io import storage
from cyclestock_io.lakes.roots import Root
from cyclestock_io.lakes.version import Version
from cyclestock_io.schema import InputError

_LIBRARIES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}
EXPORT = "Export its current rows to Parquet files in a new folder, and give that."


def current(root: Root, wanted: Callable[[str], bool]) -> Version:
    """The table's current version, with those of its files that are wanted."""
    if root.format not in _LIBRARIES:
        raise InputError(f"{root.path} is a {root.format} table, a format that is not read. {EXPORT}")
    extra = root.format.lower()
    try:
        import_module(_LIBRARIES[root.format])
    except ImportError:
        raise InputError(
            f"{root.path} is a table in the {root.format} format, which needs the package {_LIBRARIES[root.format]}. "
            f'Install it with: pip install "cyclestock[{extra}]"'
        ) from None
    reader = import_module(f"{__package__}.{extra}")
    try:
        return reader.current(root, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries' errors have no common class.
        if storage.is_outage(error):
            raise OSError(f"{root.path} can't be reached: {error}. Check its storage, and run again.") from None
        raise InputError(f"The {root.format} table {root.path} can't be read: {error}\n{EXPORT}") from None
