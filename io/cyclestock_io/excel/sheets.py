"""A table in a workbook: which sheet holds it, and its cells as text."""

import re
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import islice
from typing import Any

import pyarrow as pa

from cyclestock_io.excel.books import LAST_ROW, Book, cell_text, column_text, from_1904, open_book, shared, unmerged
from cyclestock_io.read.grid import HEADER_SEARCH_ROWS, Grid, find_header
from cyclestock_io.read.headers import complete, names_table
from cyclestock_io.read.headings import meaning
from cyclestock_io.schema import OUTPUTS, InputError, Table

_FULL_SHARE = 0.9  # A sheet counts as full from here on, since some of its rows may have been deleted.
_BATCH_CELLS = 1 << 18  # Each is a Python object until its batch is converted, so this bounds the memory.
_ORDERS = ("orders", "orders_to_send")  # Known by their headers, even after a buyer has deleted rows.
_ADDED_UP = ("quantity", "on_hand")


class Sheet(Grid):
    """Each sheet that continues the first is a further piece."""

    def __init__(self, finder: "_Finder", name: str, encoding: str | None) -> None:
        self.path = finder.path
        self.table = finder.table
        self.given = finder.given
        self.encoding = encoding
        self.sheets = finder.continued(name)
        self.name = f"{self.path} [{', '.join(self.sheets)}]"
        self.pieces = len(self.sheets)
        self.header_row, header = finder.header(name)
        self.name_columns(header)

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        names = self.schema.names
        places = {header: names.index(header) for header in headers}
        ours = cache(lambda place: meaning(names[place], self.table, self.given))

        def fill(value: Any, place: int, below: bool) -> Any:
            """A label holds for each row, and so does a term. An amount might be counted twice."""
            if place >= len(names) or names[place].startswith("(column "):
                return ""
            is_label = isinstance(value, str) and not re.fullmatch(r"[\W\d]+", value)
            if below and (ours(place) not in (None, *_ADDED_UP) or is_label or isinstance(value, date)):
                return value
            return "" if is_label else shared(value)

        book = open_book(self.path, self.encoding)
        rows, merges = book.merged_rows(self.sheets[piece])
        merges = [merge for merge in merges if merge.top >= self.header_row]
        rows = islice(unmerged(rows, merges, fill) if merges else rows, self.header_row, None)
        first = self.header_row + 1
        while block := list(islice(rows, max(_BATCH_CELLS // len(names), 1))):
            columns = list(zip(*block, strict=True))
            for place in places.values() if book.from_1904 else ():
                if (name := ours(place)) and self.table[name].kind == "date":
                    columns[place] = tuple(map(from_1904, columns[place]))
            arrays = [column_text(columns[places[header]], header in keys) for header in headers]
            yield first, pa.RecordBatch.from_arrays(arrays, list(headers))
            first += len(block)


def open_sheet(path: str, table: Table, sheet: str | None, given: dict[str, str], encoding: str | None = None) -> Grid:
    finder = _Finder(path, open_book(path, encoding), table, given)
    name = finder.likely() if sheet is None else finder.named(sheet)
    if not finder.header(name)[1]:
        raise InputError(f"{path} [{name}] is empty. {finder.advice}")
    return Sheet(finder, name, encoding)


def _plain(title: str) -> str:
    return re.sub(r"[\s_-]+", "", title.casefold())


class _Finder:
    def __init__(self, path: str, book: Book, table: Table, given: dict[str, str]) -> None:
        self.path = path
        self.book = book
        self.table = table
        self.given = given
        self.header = cache(self._header)
        self.advice = (
            f"Its sheets are {', '.join(map(repr, book.visible))}. "
            f"Choose one with the setting sheets (--sheets {table.name}=NAME)."
        )

    def _header(self, name: str) -> tuple[int, list[str]]:
        """The header's row number and cells; no cells if the sheet is empty."""
        filled = ((number, row) for number, row in enumerate(self.book.rows(name), 1) if row.count("") < len(row))
        top = list(islice(filled, HEADER_SEARCH_ROWS))
        if not top:
            return 0, []
        texts = [[cell_text(cell) for cell in row] for _, row in top]
        header = find_header(texts, self.table, self.given)
        if self.book.from_1904 and "date" not in (meaning(cell, self.table, self.given) for cell in header.cells):
            texts = [[cell_text(from_1904(cell)) for cell in row] for _, row in top]  # Periods, and not items.
            header = find_header(texts, self.table, self.given)
        return top[header.place][0], header.cells

    def named(self, sheet: str) -> str:
        found = [sheet] if sheet in self.book.visible else [n for n in self.book.visible if _plain(n) == _plain(sheet)]
        if len(found) != 1:
            raise InputError(f"{self.path} has no sheet '{sheet}'. {self.advice}")
        return found[0]

    def likely(self) -> str:
        """A hidden sheet is taken only if it has the table's very name."""
        own = [self.table.name, *(["orders_to_send"] if self.table.name == "open_orders" else [])]
        for title in own:
            found = [name for name in self.book.visible if _plain(name) == _plain(title)]
            if len(found) == 1:
                return found[0]
        shown = [name for name, visible in self.book.visible.items() if visible]
        titled = [name for name in shown if names_table(self.table, name)]
        if len(titled) == 1:
            return titled[0]
        filled = [name for name in titled or shown if self.header(name)[1]]
        following = {later for name in filled for later in self.continued(name)[1:]}
        filled = [name for name in filled if name not in following]
        fitting = [name for name in filled if complete(self.table, self.header(name)[1], self.given)]
        found = fitting or filled
        if len(found) == 1:
            return found[0]
        raise InputError(f"{self.path}: can't tell which sheet holds {self.table.name}. {self.advice}")

    def continued(self, name: str) -> list[str]:
        """The sheet and those that go on from it: in our own output, or after a full sheet once that is saved again."""
        sheets = [name]
        while (following := f"{name} {len(sheets) + 1}") in self.book.visible:
            ours = self.book.ours or (name in _ORDERS and self.header(name)[1][:5] == OUTPUTS[name].names[:5])
            if not ours and sum(1 for _ in self.book.rows(sheets[-1])) < LAST_ROW * _FULL_SHARE:
                break
            if self.header(following) != self.header(name):
                raise InputError(
                    f"{self.path}: sheet '{following}' continues '{name}', but their headers differ. "
                    "Make them the same, or rename the sheet."
                )
            sheets.append(following)
        return sheets
