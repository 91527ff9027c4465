"""Text files and sheets: cells without types, whose header has to be found."""

from collections.abc import Sequence

import pyarrow as pa

from cyclestock_io.formats.base import File
from cyclestock_io.headers import recognised
from cyclestock_io.schema import Table

HEADER_SEARCH_ROWS = 60


def find_header(rows: Sequence[Sequence[str]], table: Table, given: dict[str, str]) -> tuple[int, int]:
    """The place of the row that looks most like this table's header, and how many of its columns that names."""
    scores = [recognised(table, row, given) for row in rows[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        return max(range(len(scores)), key=lambda at: sum(map(bool, rows[at])), default=0), 0
    return scores.index(max(scores)), max(scores)


class Grid(File):
    """`read` gives cells as text, and for the row numbers an array where they don't simply count up."""

    pieces = 1
    columnar = False
    untyped = True

    def name_columns(self, header: Sequence[str]) -> None:
        """A header that is empty or repeats gets invisible spaces, since each column needs a name of its own."""
        names: dict[str, None] = {}
        for place, cell in enumerate(header):
            name = " ".join(cell.split()) or f"(column {place + 1})"
            while name in names:
                name += " "
            names[name] = None
        self.schema = pa.schema([(name, pa.large_string()) for name in names])
