"""Eight bytes at any place, as one little-endian number. The compiler makes a single move of each loop."""

import numpy as np
from numpy.typing import NDArray

from cyclestock_io.jit import inner

_U = np.uint64


@inner
def word_at(data: NDArray[np.uint8], at: np.uint64) -> np.uint64:
    word = _U(0)
    for n in range(8):
        word |= _U(data[at + _U(n)]) << _U(8 * n)
    return word


@inner
def put_word(data: NDArray[np.uint8], at: np.uint64, word: np.uint64) -> None:
    for n in range(8):
        data[at + _U(n)] = np.uint8(word >> _U(8 * n))
