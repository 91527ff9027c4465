"""The pages that the short cut takes on. Its kernels trust these checks to stay within their arrays."""

import numpy as np
import pytest

from cyclestock_io.formats.parquet.pages import PAGE, Stated, admit
from cyclestock_io.parquet_codes import DATA, DICTIONARY, PLAIN, RLE, RLE_DICTIONARY

DELTAS, INDEX = 5, 1
STATED = Stated(rows=10, length=80, compressed=True, nullable=True)


def admitted(changes, stated):
    """A dictionary and a data page. The changes are to the data page."""
    pages = np.zeros(2, PAGE)
    pages["kind"], pages["encoding"], pages["count"] = (DICTIONARY, DATA), (PLAIN, RLE_DICTIONARY), (4, 10)
    pages["stored"], pages["length"], pages["compressed"], pages["levels"] = 40, 40, 1, RLE
    for name, value in changes.items():
        pages[name][1] = value
    return admit(pages, STATED._replace(**stated), 10)


@pytest.mark.parametrize(("changes", "stated"), [({}, {}), ({"stored": 9}, {}), ({"encoding": PLAIN}, {})], ids=str)
def test_plain_pages_are_admitted(changes, stated):
    assert admitted(changes, stated)


@pytest.mark.parametrize(
    ("changes", "stated"),
    [
        ({"count": 9}, {}),
        ({"count": 11}, {"rows": 11}),
        ({"length": 41}, {}),
        ({"stored": 9}, {"compressed": False}),
        ({"encoding": DELTAS}, {}),
        ({"kind": DICTIONARY}, {}),
        ({"kind": INDEX}, {}),
        ({"levels": PLAIN}, {}),
        ({"lead": 1}, {"nullable": False}),
    ],
    ids=str,
)
def test_others_are_not(changes, stated):
    assert not admitted(changes, stated)
