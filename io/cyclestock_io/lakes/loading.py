"""Asking a table format's library, which loads on first use, for the current version."""

from collections.abc import Callable
from importlib import import_module

from cyclestock_io.blame import blaming_the_file
from cyclestock_io.lakes.roots import Root
from cyclestock_io.lakes.version import EXPORT, Version, unreadable
from cyclestock_io.schema import InputError

_LIBRARIES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}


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
    with blaming_the_file(lambda error: unreadable(root, error)):
        return reader.current(root, wanted)
