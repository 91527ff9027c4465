"""Parquet input. Arrow can read all of it; a short cut reads the plain columns of large files faster."""

from cyclestock_io.formats.parquet.file import ParquetFile

__all__ = ["ParquetFile"]
