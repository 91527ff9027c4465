"""What a page embeds, as gzip in base64."""

import base64
import gzip
from collections.abc import Mapping
from functools import cache
from importlib.metadata import distribution

import polars as pl

_LIBRARIES = {"plotly": "plotly/package_data/plotly.min.js", "itables": "itables/html/dt_bundle.js"}


def encoded(blob: bytes) -> str:
    return base64.b64encode(blob).decode()


@cache
def library(package: str) -> str:
    """The script that an installed package ships. Importing the package would cost more than reading it."""
    script = distribution(package).locate_file(_LIBRARIES[package])
    return encoded(gzip.compress(script.read_bytes(), 6, mtime=0))  # type: ignore[attr-defined]


def tables(frames: Mapping[str, pl.DataFrame]) -> str:
    """JSON with a list for each column of each table."""
    parts = (f'"{name}":{rows.select(pl.all().implode()).write_ndjson()}' for name, rows in frames.items())
    return encoded(gzip.compress(f"{{{','.join(parts)}}}".encode(), 1, mtime=0))
