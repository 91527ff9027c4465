"""Identifiers: always text, always a dictionary, with "" for an empty cell."""

from contextlib import suppress
from uuid import UUID

import numpy as np
import polars as pl
import pyarrow as pa

from cyclestock_io.arrays import keyed, offsets_of, view
from cyclestock_io.cells.checked import Checked
from cyclestock_io.schema import LARGEST_NUMBER, LONGEST_KEY, Column

_NATIVE = [pa.dictionary(pa.int32(), text) for text in (pa.string(), pa.large_string())]
_UUID_BYTES = 16
_PADDING = r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$"
_WAS_NUMBER = "#NUMBER! "  # As a sheet marks such a cell.
_ERROR = r"^#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|Н/Д|ЗНАЧ!|ССЫЛКА!|ИМЯ\?|NV|WERT!|BEZUG!)$"


def read(column: Column, raw: pa.Array) -> Checked:
    """Only the dictionary is inspected, unless it holds a bad entry."""
    if _is_clean(column, raw):
        return Checked(raw)
    uuids = isinstance(raw.type, pa.UuidType)
    raw = raw.storage if uuids else raw
    if not pa.types.is_dictionary(raw.type):
        raw = pl.Series(raw).cast(pl.String).to_arrow() if pa.types.is_null(raw.type) else raw
        raw = raw.dictionary_encode()
    names = pl.Series(raw.dictionary)
    indices = raw.indices if raw.indices.type == pa.int32() else raw.indices.cast(pa.int32())
    if indices.null_count:
        indices = pl.Series(indices).fill_null(len(names)).to_arrow()
        names = names.extend_constant(None, 1)
    rules = []
    if names.dtype == pl.Binary:
        names = pl.Series([code if code is None else _spelled(code, uuids) for code in names], dtype=pl.String)
    if names.dtype.is_decimal():  # A database's NUMBER(10, 2) pads whole codes.
        names = names.cast(pl.String).str.replace(r"\.0+$", "")
    if names.dtype.is_float():  # pandas turns whole codes into floats where one is missing.
        names = names.fill_nan(None)
        exact = 2**24 if names.dtype == pl.Float32 else LARGEST_NUMBER
        inexact = (names != names.floor()) | (names.abs() > exact)
        rules.append((inexact, "is a code stored as a number, which loses digits. Store the column as text."))
        names = names.cast(pl.Int64, strict=False).cast(pl.String).zip_with(~inexact, names.cast(pl.String))
    names = names.cast(pl.String).str.replace_all(_PADDING, "").str.normalize("NFC").fill_null("")
    rules.append(
        (
            names.str.starts_with(_WAS_NUMBER),
            "is a code stored as a number or date, which may have changed it. Store the column as text.",
        )
    )
    rules.append((names.str.contains(_ERROR), "is a spreadsheet's error. Correct the cell."))
    rules.append(
        (names.str.len_chars() > LONGEST_KEY, f"is longer than the limit of {LONGEST_KEY:,} characters. Shorten it.")
    )
    if column.required:
        rules.append((names == "", f"is not allowed. Give every row its {column.name}.{column.if_empty}"))
    checked = Checked(keyed(view(indices), names.to_arrow()))
    for bad, remedy in rules:
        if bad.any():
            checked.flag(bad.gather(view(indices)), remedy)
    return checked


def read_text(column: Column, raw: pa.Array) -> Checked:
    """A term that is a code or a name. It is spelled as a key would be, but is plain text, and null where empty."""
    checked = read(column, raw)
    names = pl.Series(checked.values.dictionary)
    if column.label:
        names = names.str.strip_prefix(_WAS_NUMBER).str.head(LONGEST_KEY)
    texts = names.replace("", None).gather(view(checked.values.indices)).to_arrow()
    return Checked(texts, [] if column.label else checked.faults)


def _spelled(code: bytes, uuid: bool) -> str:
    """Bytes are text if they can be. Otherwise they are a UUID, or are written in hexadecimal."""
    with suppress(UnicodeDecodeError):
        if not uuid and (len(code) != _UUID_BYTES or code.decode().isprintable()):
            return code.decode()
    return str(UUID(bytes=code)) if len(code) == _UUID_BYTES else code.hex()


def _is_clean(column: Column, raw: pa.Array) -> bool:
    """The quick test, which nearly every dictionary from Parquet passes."""
    if raw.type not in _NATIVE or raw.null_count or raw.dictionary.null_count or not len(raw.dictionary):
        return False
    names = raw.dictionary
    offsets = offsets_of(names)
    letters = np.frombuffer(names.buffers()[2] or b"", np.uint8)
    lengths = offsets[1:] - offsets[:-1]
    letters = letters[offsets[0] : offsets[-1]]
    if lengths.max() > LONGEST_KEY or (column.required and not lengths.all()) or letters.max(initial=0) > 127:
        return False
    if letters.min(initial=127) > ord("#"):
        return True
    ends = np.concatenate([offsets[:-1][lengths > 0], offsets[1:][lengths > 0] - 1]) - offsets[0]
    return bool(letters[ends].min() > ord("#"))  # So no key begins or ends with a space, or is a spreadsheet's error.
