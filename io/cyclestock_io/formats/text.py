"""CSV. Every cell is read as text, so that codes keep their zeros."""

import os
from collections.abc import Collection, Iterator, Sequence

import pyarrow as pa
from pyarrow import csv

from cyclestock_io import storage
from cyclestock_io.formats.base import File

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".lz4": "lz4", ".zst": "zstd"}


def _unpacked(path: str) -> pa.NativeFile:
    return pa.input_stream(storage.open_input(path), compression=_CODECS.get(os.path.splitext(path)[1]))


class TextFile(File):
    pieces = 1
    columnar = False

    def __init__(self, path: str) -> None:
        self.name = path
        with csv.open_csv(_unpacked(path)) as reader:
            self.schema = pa.schema([(name, pa.string()) for name in reader.schema.names])

    def read(self, piece: int, headers: Sequence[str], keys: Collection[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        row = 2
        with csv.open_csv(
            _unpacked(self.name),
            csv.ReadOptions(block_size=8 << 20),
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=self.schema, include_columns=headers),
        ) as reader:
            for batch in reader:
                yield row, batch
                row += batch.num_rows
