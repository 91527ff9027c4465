"""Text files and sheets: cells without types, whose header has to be found."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from cyclestock_io.read.file import File
from cyclestock_io.read.headers import recognised
from cyclestock_io.read.headings import Heading, joined
from cyclestock_io.schema import Table

HEADER_SEARCH_ROWS = 60


class Header(NamedTuple):
    place: int  # Of its last row.
    named: int  # How many of the table's columns it names.
    cells: list[str]


def find_header(rows: Sequence[Sequence[str]], table: Table, given: dict[str, str]) -> Header:
    """The row that looks most like this table's header, joined with those next to it that are part of it."""
    if not rows:
        return Header(0, 0, [])
    scores = [recognised(table, row, given) for row in rows[:HEADER_SEARCH_ROWS]]
    if any(scores):
        return Header(*joined(rows, scores.index(max(scores)), table, given))
    widest = max(range(len(scores)), key=lambda at: sum(map(bool, rows[at])))
    return Header(widest, 0, list(rows[widest]))


class Grid(File):
    """`read` gives cells as text, and for the row numbers an array where they don't simply count up."""

    pieces = 1
    columnar = False
    untyped = True

    def name_columns(self, header: Sequence[str]) -> None:
        """A header that is empty or repeats gets invisible spaces, since each column needs a name of its own."""
        names: dict[str, str] = {}
        for place, cell in enumerate(header):
            name = " ".join(cell.split()) or f"(column {place + 1})"
            while name in names:
                name += " "
            names[name] = cell
        self.headings = {name: cell for name, cell in names.items() if isinstance(cell, Heading)}
        self.schema = pa.schema([(name, pa.large_string()) for name in names])
