"""A look at a file's date columns, before it is settled what they mean."""

import re
from collections.abc import Iterator, Sequence

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import cells_of
from cyclestock_io.cells.date_text import TIME, readings
from cyclestock_io.read.formats import reading
from cyclestock_io.read.piece import Piece

_DATE_WORDS = r"\b(date|day|dt|ds|time|timestamp|period|week|month|as ?of|snapshot|at|on|дата|период)\b|datum|tag\b"
_TRIED_SPELLINGS = 20  # Enough to tell dates from other text.


def says(header: str, pattern: str) -> bool:
    """Whether the pattern is among the header's words, however they are joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(re.search(pattern, re.sub(r"[\W_]+", " ", spaced).strip().casefold()))


def may_be_dated(piece: Piece, header: str) -> bool:
    """From its type or its name, without reading."""
    if header in piece.hive:
        return any(readings(piece.hive[header])) and (says(header, _DATE_WORDS) or not piece.hive[header].isdigit())
    kind = piece.file.schema.field(piece.file.schema.names.index(header)).type
    if pa.types.is_nested(kind) or piece.file.schema.names.count(header) > 1:
        return False
    return pa.types.is_date(kind) or pa.types.is_timestamp(kind) or says(header, _DATE_WORDS)


def holds_dates(texts: pl.Series) -> bool:
    tried = texts.drop_nulls().unique(maintain_order=True).head(_TRIED_SPELLINGS)
    return 2 * sum(any(readings(text)) for text in tried) > len(tried)


def raw_cells(piece: Piece, headers: Sequence[str]) -> Iterator[pl.DataFrame]:
    """All the piece's unchecked cells under these headers, of which at least one is the file's own."""
    stored = [header for header in dict.fromkeys(headers) if header not in piece.hive]
    constants = [pl.lit(piece.hive[header]).alias(header) for header in dict.fromkeys(headers) if header in piece.hive]
    with reading(piece.file.name):
        for _, batch in piece.file.read(piece.number, stored or piece.file.schema.names[:1], []):
            yield pl.DataFrame({name: cells_of(batch[name]) for name in batch.schema.names}).with_columns(constants)


def without_time(texts: pl.Series) -> pl.Series:
    return texts.str.replace(TIME, "")
