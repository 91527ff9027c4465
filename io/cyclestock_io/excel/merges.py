"""Merged cells, whose value is stored only in the first."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from cyclestock_io.excel.cell_text import cell_text

Row = list[Any]  # From column A on. An empty cell is "".
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Merge(NamedTuple):
    """Its first and last row and column, from 0."""

    top: int
    left: int
    bottom: int
    right: int


def unmerged(rows: Iterable[Row], merges: list[Merge], fill: Callable[[Any, int, bool], Any]) -> Iterator[Row]:
    """`fill` gives a covered cell from the merged value, its column, and whether that is the merge's first column.

    A row without a cell of its own only makes the one above it taller, and stays empty.
    """
    waiting = sorted(merges, reverse=True)
    active: list[tuple[Merge, Any]] = []
    for number, row in enumerate(rows):
        while waiting and waiting[-1].top <= number:
            merge = waiting.pop()
            if merge.left < len(row) and row[merge.left] != "":
                active.append((merge, row[merge.left]))
        if active and row.count("") < len(row):
            active = [(merge, value) for merge, value in active if merge.bottom >= number]
            for merge, value in active:
                for place in range(merge.left, min(merge.right + 1, len(row))):
                    if row[place] == "":
                        row[place] = fill(value, place, place == merge.left)
        yield row


def shared(value: Any) -> str:
    """A cell that is an error, since the value could be that of each cell or of all together."""
    return f"#MERGED! {cell_text(value).removesuffix('e0')} (unmerge the cells, and fill in each)"


def ods_merges(content: bytes, name: str) -> list[Merge]:
    """calamine has none for ods."""
    merges = []
    sheet = None
    top = 0
    with zipfile.ZipFile(io.BytesIO(content)) as book, book.open("content.xml") as xml:
        for event, element in iterparse(xml, ("start", "end")):
            if (event, element.tag) == ("start", f"{_ODS}table"):
                sheet = element.get(f"{_ODS}name")
                top = 0
            elif (event, element.tag) == ("end", f"{_ODS}table-row"):
                left = 0
                for cell in element if sheet == name else ():
                    height = _count(cell, "rows-spanned")
                    width = _count(cell, "columns-spanned")
                    if height * width > 1:
                        merges.append(Merge(top, left, top + height - 1, left + width - 1))
                    left += _count(cell, "columns-repeated")
                top += _count(element, "rows-repeated")
                element.clear()
    return merges


def _count(element: Element, what: str) -> int:
    text = element.get(f"{_ODS}number-{what}", "")
    return int(text) if text.isdecimal() else 1
