"""Parquet output. Arrow can write all of it; a short cut writes long tables of order lines faster."""

from cyclestock_io.output.parquet.file import encode

__all__ = ["encode"]
