"""Which columns' entries in a footer are safe to ask Arrow about.

Arrow checks a chunk's entry only when it is first used. While reading, a fault in it is an exception; but through
`RowGroupMetaData.column` or `statistics`, the same fault ends the process. So those are called only on sound columns.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array
from cyclestock_io.formats.parquet.pages import read_varint
from cyclestock_io.jit import inner, kernel

LEAF = np.dtype((np.record, [(name, "i8") for name in ("type", "width", "repetition", "definition", "sound")]))
_TYPES = ("BOOLEAN", "INT32", "INT64", "INT96", "FLOAT", "DOUBLE", "BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY")
_WIDTHS = (1, 4, 8, 12, 4, 8, 0, 0)  # Bytes of a value of each type, where the type alone tells.
_BYTE_ARRAY = _TYPES.index("BYTE_ARRAY")
_CODECS = 8  # The kinds of compression that the format has.
_DEEPEST = 7  # Structs within structs. The format needs six, and a path of seven fields fits a word.
_FALSE, _BYTE, _INT16, _INT64, _DOUBLE, _BINARY, _LIST, _STRUCT = 2, 3, 4, 6, 7, 8, 9, 12
_CHUNKS = 0x04_01  # A path has a byte for the field at each depth. This one is row_groups, then columns.
_I: Any = np.int64


def sound_columns(metadata: Any, leaves: Sequence[Any]) -> list[bool]:
    """For each leaf of the schema, whether its entry in every row group agrees with it."""
    sink = pa.BufferOutputStream()
    metadata.write_metadata_file(sink)  # The footer as Arrow understood it, which damage can't make ambiguous.
    footer = np.frombuffer(sink.getvalue().to_pybytes(), np.uint8, offset=len(b"PAR1"))
    stated = np.array([_stated(leaf) for leaf in leaves], LEAF)
    whole = check_chunks(footer, stated, np.empty(_DEEPEST, np.int64))
    return [bool(whole and sound) for sound in stated["sound"].tolist()]


def _stated(leaf: Any) -> tuple[int, int, int, int, bool]:
    known = leaf.physical_type in _TYPES
    kind = _TYPES.index(leaf.physical_type) if known else 0
    width = 0 if kind == _BYTE_ARRAY else _WIDTHS[kind] or leaf.length
    return kind, width, leaf.max_repetition_level, leaf.max_definition_level, known


@kernel
def check_chunks(footer: Array, leaves: Array, left: Array) -> bool:
    """Clear `sound` for each leaf that a chunk contradicts. False if the footer is of an unknown form.

    footer[bytes] is the FileMetaData of the format's parquet.thrift, in Thrift's compact protocol. leaves[columns] is
    of LEAF. left[depths] is scratch: the structs that remain of the list at each depth, the current one included.
    """
    at = path = depth = 0
    while at < len(footer):
        head = _I(footer[at])
        at += 1
        if head == 0:  # A struct ends.
            if depth == 0:
                return True
            left[depth] -= 1
            if left[depth]:
                path &= ~255
            else:
                path >>= 8
                depth -= 1
            continue
        field = (path & 255) + (head >> 4)
        if head < 16:
            field, at = read_varint(footer, at, len(footer))
            field >>= 1
        path = path & ~255 | field & 255
        kind = head & 15
        count = 1
        number = 0
        listed = kind == _LIST
        if listed and at < len(footer):
            kind = _I(footer[at]) & 15
            count = _I(footer[at]) >> 4
            at += 1
            if count == 15:
                count, at = read_varint(footer, at, len(footer))
        if (path == _CHUNKS and count != len(leaves)) or depth + 1 == len(left):
            return False
        for _ in range(0 if kind == _STRUCT else count):
            if _INT16 <= kind <= _INT64 or kind == _BINARY:
                number, at = read_varint(footer, at, len(footer))
                at += number if kind == _BINARY else 0
            elif kind == _BYTE or kind == _DOUBLE:  # noqa: SIM109
                at += 1 if kind == _BYTE else 8
            elif listed or kind > _FALSE:
                return False
        if depth >= 2 and path >> 8 * (depth - 1) == _CHUNKS:
            leaf = leaves[len(leaves) - left[2]]
            leaf.sound &= _agrees(leaf, path, count if listed else number)
        if kind == _STRUCT and count:
            depth += 1
            left[depth] = count
            path <<= 8
    return False


@inner
def _agrees(leaf: Any, path: int, number: int) -> Any:
    """`number` is the field's value, still in zigzag form, or its length."""
    if path == 0x04_01_03_01:
        return number == 2 * leaf.type
    if path == 0x04_01_03_04:
        return number % 2 == 0 and 0 <= number < 2 * _CODECS
    if path >> 8 == 0x04_01_03_0C and (path & 255) in (1, 2, 5, 6):  # The least and greatest value, old and new.
        return leaf.width == 0 or number == leaf.width
    if path == 0x04_01_03_10_01:  # The size of all texts
        return leaf.type == _BYTE_ARRAY
    if path == 0x04_01_03_10_02:  # A count for each level
        return number == 0 or number == leaf.repetition + 1
    if path == 0x04_01_03_10_03:
        return number == 0 or number == leaf.definition + 1
    return path != 0x04_01_08  # Encryption
