"""Compressed text is known by its first bytes."""

import bz2
from functools import partial

import pyarrow as pa
import pytest

from cyclestock_io.text.decoding import open_lines

TEXT = b"sku,date,quantity\nA,2027-01-04,5\n"
PACKERS = {f"bzip2 -{level}": partial(bz2.compress, compresslevel=level) for level in (1, 9)}
PACKERS |= {codec: partial(pa.compress, codec=codec, asbytes=True) for codec in ("gzip", "zstd", "lz4")}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_compressed_file_gives_its_text(tmp_path, packer):
    (tmp_path / "sales").write_bytes(PACKERS[packer](TEXT))
    with open_lines(str(tmp_path / "sales"), None) as lines:
        assert lines.read(1000) == TEXT
