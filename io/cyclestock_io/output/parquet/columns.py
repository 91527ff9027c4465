"""One column's content as Parquet stores it, before compression."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cyclestock_io.arrays import Array, bits_of, known_of, offsets_of, runs_of, scratch, view
from cyclestock_io.output.parquet.packing import code_values, pack_places, pack_runs, pack_texts
from cyclestock_io.thrift import varint

_MOST_DISTINCT = 1 << 17  # A dictionary of a megabyte, as readers expect.
_RUN_BYTES = 9  # At most: five of length and four of place.


class Content(NamedTuple):
    levels: bytes  # Which rows are not null.
    values: Sequence[bytes | Array]  # Of those rows; places, if there is a dictionary.
    dictionary: Array | None = None
    entries: int = 0
    bounds: tuple[bytes, bytes] | None = None  # Given only if no row is null.


def of_keys(column: pa.RunEndEncodedArray, *, bounded: bool) -> Content:
    names, lengths = runs_of(column)
    coded = names.dictionary_encode()
    known = known_of(coded)
    entries = len(coded.dictionary)
    levels = _runs(known, lengths, 1) if coded.null_count else _all_known(len(column))
    if not entries:
        return Content(levels, [])
    offsets = offsets_of(coded.dictionary)
    letters = np.frombuffer(coded.dictionary.buffers()[2] or b"", np.uint8)
    texts = np.empty(4 * entries + letters.size, np.uint8)
    size = pack_texts(offsets.astype(np.int64), letters.copy(), texts)
    width = _width(entries)
    spelled = [name.encode() for name in coded.dictionary.to_pylist()] if bounded and not coded.null_count else []
    places = [bytes([width]), _runs(view(coded.indices), lengths * known, width)]
    return Content(levels, places, texts[:size], entries, (min(spelled), max(spelled)) if spelled else None)


def of_numbers(column: pa.Array) -> Content:
    """Dates are left to the compressor. Amounts repeat, and a dictionary of them compresses in half the time."""
    flags = column.type == pa.bool_()
    levels = _all_known(len(column))
    values = bits_of(column, 1) if flags else view(column)
    if column.null_count:
        known = known_of(column)
        values = values[known]
        levels = _packed_header(len(known)) + np.packbits(known, bitorder="little").tobytes()
        values.flags.writeable = False
    if column.type != pa.float64() or not len(values):
        return Content(levels, [np.packbits(values, bitorder="little") if flags else values])
    distinct = scratch(min(len(values) // 2 + 1, _MOST_DISTINCT), np.uint64)
    slots = scratch(2 << len(distinct).bit_length(), np.uint32)
    places = scratch(len(values) + 7 & -8, np.uint32)
    slots[:] = 0
    places[len(values) :] = 0
    entries = code_values(values.view(np.uint64), slots, distinct, places)
    if entries < 0:
        return Content(levels, [values])
    width = _width(entries)
    words = scratch(len(places) + 1, np.uint32)
    pack_places(places, width, words)
    packed = words.view(np.uint8)[: len(places) // 8 * width]
    return Content(levels, [bytes([width]) + _packed_header(len(values)), packed], distinct[:entries], entries)


def _width(entries: int) -> int:
    return max((entries - 1).bit_length(), 1)


def _all_known(count: int) -> bytes:
    return varint(2 * count) + b"\1"


def _packed_header(count: int) -> bytes:
    return varint((count + 7) // 8 * 2 + 1)


def _runs(places: Array, lengths: Array, width: int) -> bytes:
    out = np.empty(_RUN_BYTES * len(places), np.uint8)
    return out[: pack_runs(places.astype(np.int64), lengths, width, out)].tobytes()
