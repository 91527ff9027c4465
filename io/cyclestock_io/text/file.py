"""A text file as batches of cells. Polars parses one block of whole rows at a time."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import Array, keyed, view
from cyclestock_io.read.file import ReadOptions, row_numbers
from cyclestock_io.read.grid import Grid
from cyclestock_io.schema import MOST_COLUMNS, InputError, Table
from cyclestock_io.text.decoding import LONGEST_LINE, Lines, open_lines
from cyclestock_io.text.dialect import hide_strays, line_breaks, show_strays, sniff

_BLOCK = 8 << 20  # Bytes parsed at once: fewer calls of the parser, for more memory.
_SAMPLE = 1 << 20  # Bytes in which the header is sought. They must hold that of a very wide table.
_CELL_BYTES = 8  # On average, to size a sample.
_SPARE_COLUMNS = 8  # Past the header's last, in which shifted cells are sought.
_RUN_SAMPLE = 512  # Keys that tell whether a column comes in runs.
_SHORTEST_RUN = 8  # On average. Shorter runs don't repay finding them.
_MOST_LINES = 10_000  # Read past a block to close a quote.
_BINARY_START = 16  # Characters. A NUL among the first is the mark of a binary format, and no stray.
_HOLDS_NUL = "holds a NUL byte (0x00), which is no text. Remove it, or export the file again."
# Two ways to keep a spreadsheet from taking a code for a formula or a number.
_GUARDED = r"""^'('*[=+\-@])|^="([^"]*)"$"""


class TextFile(Grid):
    def __init__(self, path: str, table: Table, options: ReadOptions) -> None:
        self.name = path
        self._encoding = options.encoding
        with open_lines(path, self._encoding) as lines:
            sample = lines.read(_SAMPLE).decode()
        if not sample.strip("\0").strip() or "\0" in sample.partition("\n")[0][:_BINARY_START]:
            nul = ": it has a NUL byte at its start, or needs the setting encoding" if "\0" in sample else ""
            raise InputError(f"{path} is empty, or no table{nul}. Export it as CSV, Excel, Parquet or Arrow.")
        if "\0" in sample:
            row = sample.count("\n", 0, sample.index("\0")) + 1
            raise InputError(f"{path}, row {row} {_HOLDS_NUL}")
        self._delimiter, header, self._skipped, whole, self.points_likely = sniff(path, sample, table, options)
        if len(header) > MOST_COLUMNS:
            raise InputError(f"{path} has {len(header):,} columns; the limit is {MOST_COLUMNS:,}. Remove some.")
        width = max((place + 1 for place, cell in enumerate(header) if cell), default=1)
        self.name_columns(header[:width])
        self._whole = set(compress(self.schema.names, whole))  # They are parsed as numbers for as long as that works.

    def read(
        self, piece: int, headers: Sequence[str], keys: Collection[str]
    ) -> Iterator[tuple[int | Array, pa.RecordBatch]]:
        blocks = self._parsed(headers, self._whole.intersection(headers).difference(keys))
        with ThreadPoolExecutor(1) as reader:  # The next block is parsed while this one is checked.
            coming = reader.submit(next, blocks, None)
            while block := coming.result():
                coming = reader.submit(next, blocks, None)
                rows, cells = block
                columns = [
                    _as_keys(cells[name]) if name in keys else cells[name].rechunk().to_arrow() for name in headers
                ]
                yield rows, pa.RecordBatch.from_arrays(columns, list(headers))

    def head(self, piece: int, headers: Sequence[str], rows: int) -> pa.RecordBatch | None:
        size = min(_SAMPLE + rows * len(self.schema) * _CELL_BYTES, _BLOCK)
        for _, cells in self._parsed(headers, self._whole.intersection(headers), size):
            return pa.RecordBatch.from_arrays([cells[name].rechunk().to_arrow() for name in headers], list(headers))
        return None

    def _parsed(
        self, headers: Sequence[str], whole: set[str], first: int = _BLOCK
    ) -> Iterator[tuple[int | Array, pl.DataFrame]]:
        row = self._skipped + 1
        names = self.schema.names
        with open_lines(self.name, self._encoding) as lines:
            text = lines.read(_SAMPLE).split(b"\n", self._skipped)[self._skipped :]
            block = b"".join(text) + lines.read(first - _SAMPLE)
            while block:
                quoted = b'"' in block
                block = self._close_quotes(block, lines, row) if quoted else block
                types = {name: pl.Int32 if name in whole else pl.String for name in names}
                try:
                    cells = self._parse(block, types)
                    extra = None
                except pl.exceptions.PolarsError:
                    whole = set()
                    cells, extra = self._parse_ragged(block)
                rows: int | Array = row
                row += cells.height
                cells = show_strays(cells, block) if quoted else cells
                if quoted and block.count(b"\n", 0, -1) >= cells.height:
                    breaks = line_breaks(cells)
                    rows = rows + np.arange(cells.height) + np.cumsum(breaks) - breaks
                    row += int(breaks.sum())
                if b"\0" in block:
                    self._refuse_nul(cells.select(pl.selectors.by_name(*headers)), rows)
                if extra is not None and extra.count():
                    self._refuse_extra(extra, rows)
                yield rows, cells
                block = lines.read(_BLOCK)

    def _parse(self, block: bytes, types: Mapping[str, type[pl.DataType]], *, ragged: bool = False) -> pl.DataFrame:
        """A header of our own fixes the width, whatever the block's first row is like."""
        numbered = {f"c{place}": kind for place, kind in enumerate(types.values())}
        first = block[: block.find(b"\n")]
        headed = (
            ragged
            or b'"' in first
            or not first
            or first.count(self._delimiter.encode()) + 1 != len(types)
            or block[0] > 127
        )
        cells = pl.read_csv(
            self._delimiter.join(numbered).encode() + b"\n" + block if headed else block,
            has_header=headed,
            separator=self._delimiter,
            quote_char='"' if b'"' in block else None,
            schema=numbered,
            truncate_ragged_lines=ragged,
        )
        return cells.rename(dict(zip(numbered, types, strict=True)))

    def _parse_ragged(self, block: bytes) -> tuple[pl.DataFrame, pl.Series]:
        """The cells as text, and each row's first cell past the header's last."""
        spare = [f"\0{place}" for place in range(_SPARE_COLUMNS)]
        try:
            cells = self._parse(block, dict.fromkeys([*self.schema.names, *spare], pl.String), ragged=True)
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{self.name} can't be read: {str(error).splitlines()[0]}. Check its quotes.") from None
        extra = cells.select(pl.coalesce(pl.col(name).str.strip_chars().replace("", None) for name in spare))
        return cells.drop(spare), extra.to_series()

    def _refuse_nul(self, cells: pl.DataFrame, rows: int | Array) -> None:
        for column in cells:
            found = column.cast(pl.String).str.contains("\0", literal=True).arg_true()
            if len(found):
                row = row_numbers(rows, cells.height)[found[0]]
                raise InputError(f"{self.name}, row {row}, column '{column.name}' {_HOLDS_NUL}")

    def _refuse_extra(self, extra: pl.Series, rows: int | Array) -> None:
        at = int(extra.is_not_null().arg_true()[0])
        raise InputError(
            f"{self.name}, row {rows + at if isinstance(rows, int) else rows[at]}: '{extra[at][:80]}' stands past "
            f"the last column, '{self.schema.names[-1]}', so the row's cells may have shifted. Put quotes around "
            f"a cell that holds '{self._delimiter}', name the column in the header, or set delimiter."
        )

    def _close_quotes(self, block: bytes, lines: Lines, row: int) -> bytes:
        """The block up to the end of its last row, with quotes that are only text hidden from the parser."""
        tamed = hide_strays(block, self._delimiter)
        while tamed.count(b'"') % 2:
            more = [lines.read(0)]
            while more[-1] and more[-1].count(b'"') % 2 == 0 and len(more) < _MOST_LINES:
                more.append(lines.read(0))
            if not more[-1] or len(more) == _MOST_LINES or len(block) > _BLOCK + 2 * LONGEST_LINE:
                row += tamed.count(b"\n", 0, tamed.rfind(b'"'))
                raise InputError(f"{self.name}, row {row}: a quote is opened and never closed. Close or remove it.")
            block += b"".join(more)
            tamed = hide_strays(block, self._delimiter)
        return tamed


def _as_keys(cells: pl.Series) -> pa.Array:
    """A dictionary. Where keys come in runs, each run is looked up once."""
    in_runs = _SHORTEST_RUN * cells.head(_RUN_SAMPLE).rle().len() <= _RUN_SAMPLE
    runs = cells.rle().struct.unnest() if in_runs else None
    keys = (cells if runs is None else runs["value"]).rechunk().to_arrow().dictionary_encode("encode")
    names = pl.Series(keys.dictionary).str.replace(_GUARDED, "${1}${2}").to_arrow()
    return keyed(view(keys.indices) if runs is None else np.repeat(view(keys.indices), runs["len"].to_numpy()), names)
