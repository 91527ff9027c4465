"""A look at a file's date columns, before it is settled what they mean."""

import re

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.date_text import TIME, readings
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


def without_time(texts: pl.Series) -> pl.Series:
    return texts.str.replace(TIME, "")
