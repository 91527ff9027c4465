"""What the start of a text file tells: its delimiter, its header and its kind of numbers."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock_io.arrays import Array
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.grid import HEADER_SEARCH_ROWS, find_header
from cyclestock_io.schema import InputError, Table

_DELIMITERS = ",;\t|"
_CONTINENTAL = r'"[^",\n]*\d,\d\d?\D{0,5}"|\d\d\.\d\d\.\d\d'  # A decimal comma, or a date with dots.
_TYPED_COLUMNS = 100  # Only the first are tried as whole numbers, which bounds the work on a very wide table.
_MOST_DIGITS = 8  # Such a number fits 32 bits with room to spare.


class Dialect(NamedTuple):
    delimiter: str
    header: list[str]
    header_line: int  # The line that it ends on.
    whole: list[bool]  # Whether each of the first columns has had only small whole numbers.
    points_likely: bool


class _Row(NamedTuple):
    line: int  # That it ends on.
    cells: list[str]


def sniff(name: str, sample: str, table: Table, options: ReadOptions) -> Dialect:
    """The delimiter is the one under which a row names the most columns, and then the one that gives the most cells.

    A library's sniffer knows no headers, and takes `Остаток, шт` above `1,5` for two columns.
    """
    stated = re.match(r'"?sep=(.)', sample, re.IGNORECASE)
    marks = options.delimiter or (stated and stated[1].isascii() and stated[1].strip('"')) or _DELIMITERS
    trials = {mark: _first_rows(sample, mark) for mark in marks}
    found = {mark: find_header([row.cells for row in trials[mark]], table, dict(options.columns)) for mark in marks}
    ranks = {mark: (found[mark].named, _usual_width(trials[mark])) for mark in marks}
    delimiter = max(marks, key=ranks.__getitem__)
    header = found[delimiter]
    tied = any(ranks[mark] == ranks[delimiter] and found[mark] != header for mark in marks)
    if tied or (len(marks) > 1 and len(header.cells) == 1 and not header.named):
        raise InputError(
            f"{name}: can't tell what separates the columns of '{delimiter.join(header.cells)[:80]}'. "
            'Set delimiter, such as ";". If that is one column, say which with the setting columns.'
        )
    last, *body = trials[delimiter][header.place :]
    whole = [
        all(len(cells) > place and cells[place].isdigit() and len(cells[place]) <= _MOST_DIGITS for _, cells in body)
        for place in range(min(len(header.cells), _TYPED_COLUMNS))
    ]
    points_likely = delimiter == "," and not stated and not re.search(_CONTINENTAL, sample)
    return Dialect(delimiter, header.cells, last.line, whole, points_likely)


def _first_rows(sample: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in islice(reader, 2 * HEADER_SEARCH_ROWS):
            rows.append(_Row(reader.line_num, [cell.strip() for cell in cells]))
    except csv.Error:
        rows.append(_Row(reader.line_num, []))
    return rows


def _usual_width(rows: list[_Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if row.cells)
    return widths.most_common(1)[0][0] if widths else 0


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
