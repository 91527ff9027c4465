"""Data and libraries as the text that a page holds them in. assets/basics.js unpacks them."""

import json
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import distribution
from typing import Any

import polars as pl
import pybase64
from isal import isal_zlib

from cyclestock_io.arrays import Array

_LIBRARIES = {"plotly": "plotly/package_data/plotly.min.js", "itables": "itables/html/dt_bundle.js"}
_GZIP = 31  # As zlib's `wbits`.
_WORTH_SHRINKING = 4_000_000  # Bytes of curves. They shrink little, so only a page near a mail's limit gains by it.


def script_of(package: str) -> bytes:
    """The one that an installed package ships. Importing the package would cost more than reading it."""
    return distribution(package).locate_file(_LIBRARIES[package]).read_bytes()  # type: ignore[attr-defined]


@cache
def library(package: str) -> bytes:
    return pybase64.b64encode(zlib.compress(script_of(package), 6, _GZIP))


def as_json(rows: pl.DataFrame) -> bytes:
    """A list for each column."""
    return rows.select(pl.all().implode()).write_ndjson().encode()


def by_page(rows: pl.DataFrame, pages: Iterable[int]) -> dict[int, bytes]:
    """Each page's rows `as_json`. They name it in the column `page`."""
    found = dict.fromkeys(pages, json.dumps({name: [] for name in rows.columns if name != "page"}).encode())
    if len(found) == 1 or rows.is_empty():
        return found | {page: as_json(rows.drop("page")) for page in rows["page"][:1]}
    lists = rows.group_by("page").agg(pl.all())
    texts = lists.drop("page").write_ndjson().encode().split(b"\n")[:-1]
    return found | dict(zip(lists["page"], texts, strict=True))


def packed_tables(tables: Mapping[str, bytes]) -> bytes:
    return _shrunk(b"{%s}" % b",".join(b'"%s":%s' % (name.encode(), rows) for name, rows in tables.items()))


def _shrunk(content: bytes) -> bytes:
    return pybase64.b64encode(isal_zlib.compress(content, 1, _GZIP))


def packed_arrays(arrays: Mapping[str, Array]) -> bytes:
    """A line of JSON with each one's type and size in bytes, and then their bytes."""
    layout: dict[str, Any] = {name: (values.dtype.str, values.nbytes) for name, values in arrays.items()}
    content = b"".join(
        [json.dumps(layout).encode(), b"\n", *(values.data.cast("B") for values in arrays.values() if values.size)]
    )
    return _shrunk(content) if len(content) > _WORTH_SHRINKING else pybase64.b64encode(content)
