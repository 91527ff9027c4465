"""Text files and sheets: cells without types, whose header has to be found."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from cyclestock_io.read.file import File
from cyclestock_io.read.headers import is_mapped, recognised
from cyclestock_io.read.headings import Heading, is_data, joined
from cyclestock_io.schema import Table

HEADER_SEARCH_ROWS = 60


class Header(NamedTuple):
    place: int  # Of its last row.
    named: int  # How many of the table's columns it names.
    cells: list[str]


def find_header(rows: Sequence[Sequence[str]], table: Table, given: dict[str, str]) -> Header:
    """The row that looks most like this table's header, joined with those next to it that are part of it.

    An error lists the header that is found without `given`, so that is the one which `given` may be meant for.
    """
    if not rows:
        return Header(0, 0, [])
    header = _likeliest(rows, table, given)
    meant = [theirs for ours, theirs in given.items() if ours.removeprefix(f"{table.name}.") in table.names]
    if _held(meant, header) < len(meant):
        listed = _likeliest(rows, table, {})
        if _held(meant, listed) > _held(meant, header):
            return listed._replace(named=recognised(table, listed.cells, given))
    return header


def _held(names: list[str], header: Header) -> int:
    return sum(not name or any(is_mapped(name, cell) for cell in header.cells) for name in names)


def _likeliest(rows: Sequence[Sequence[str]], table: Table, given: dict[str, str]) -> Header:
    scores = [recognised(table, row, given) for row in rows[:HEADER_SEARCH_ROWS]]
    best = scores.index(max(scores))
    if not any(scores):
        filled = [sum(map(bool, row)) for row in rows[:HEADER_SEARCH_ROWS]]
        best = filled.index(max(filled))
        if best and filled[best - 1] > 1 and is_data(rows[best]):
            best -= 1
    return Header(*joined(rows, best, table, given))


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
