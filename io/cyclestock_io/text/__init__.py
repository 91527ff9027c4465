"""Delimited text: CSV and its relatives."""

from cyclestock_io.text.file import TextFile

__all__ = ["TextFile"]
