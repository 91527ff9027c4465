"""Quotes: those that enclose a cell, which may then span lines, and those that are only part of its text."""

import re

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array

_STRAY = "\x01"  # Stands in for a quote that is part of a cell's text, as in 12" pipe.


def hide_strays(block: bytes, delimiter: str) -> bytes:
    """The block with only the quotes that the parser should see."""
    text = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    edges = np.frombuffer(f'{delimiter}\n"'.encode(), np.uint8)
    if np.isin(text[quotes[::2] - 1], edges).all() and np.isin(text[quotes[1::2] + 1], edges).all():
        return block
    edge = f"[{re.escape(delimiter)}\n]".encode()
    cell = rb'(?:^|(?<=%b)) *("(?:[^"]|"")*+(?:"|\Z)) *(?=%b|\Z)|"' % (edge, edge)
    return re.sub(cell, lambda found: found[1] or _STRAY.encode(), block)


def show_strays(cells: pl.DataFrame, block: bytes) -> pl.DataFrame:
    """Undo `hide_strays` in the cells that were parsed from its block."""
    return cells.with_columns(pl.col(pl.String).str.replace_all(_STRAY, '"')) if _STRAY.encode() in block else cells


def line_breaks(cells: pl.DataFrame) -> Array:
    """Those inside each row's cells."""
    return cells.select(pl.sum_horizontal(pl.col(pl.String).str.count_matches("\n"))).to_numpy().ravel()
