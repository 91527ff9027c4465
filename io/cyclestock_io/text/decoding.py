"""A text file as UTF-8 with plain line ends, whatever it was saved as."""

import codecs
import io
import string
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.schema import InputError

_CODE_PAGES = ("cp1251", "cp1252")
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
ADVICE = 'Save it as UTF-8, or set encoding (such as "cp1251" or "cp1252").'
_LEAD = (
    1.5  # How many times likelier than the next an encoding must be. Less lets single French words pass for Russian.
)
_WORDS_ONLY = bytes(
    code if code > 127 or chr(code) in string.ascii_letters + string.digits else 32 for code in range(256)
)


def telling_words(text: bytes) -> bytes:
    """Each word that is not ASCII, once. Among an export's numbers and codes, the library would overlook them."""
    words = dict.fromkeys(text.translate(_WORDS_ONLY).split())
    return b" ".join(word for word in words if not word.isascii())


def encoding_of(name: str, sample: bytes, given: str | None) -> str | None:
    """None if it makes no difference: the sample reads the same either way, or will be refused for a NUL.

    One setting serves all files, so it counts only for those that are not Unicode.
    """
    import chardet

    best, *others = chardet.detect_all(
        sample,
        ignore_threshold=True,
        include_encodings=_UNICODE + _CODE_PAGES,
        no_match_encoding=None,
        compat_names=False,
    )
    clear = all(best["confidence"] > _LEAD * other["confidence"] for other in others)
    found = best["encoding"] if clear else None
    if found in _UNICODE:
        return found
    if given:
        return given
    russian, western = (sample.decode(page, "replace") for page in _CODE_PAGES)
    if russian == western or b"\0" in sample:
        return None
    _refuse_mixture(name, sample.split())
    if not found:
        one, other = next(pair for pair in zip(russian.split(" "), western.split(" "), strict=True) if len({*pair}) > 1)
        raise InputError(
            f"{name} is not UTF-8, and too little of it tells whether it says '{one[:80]}' or '{other[:80]}'. {ADVICE}"
        )
    return found


def _refuse_mixture(name: str, words: list[bytes]) -> None:
    """For one bad byte in UTF-8, the library names a code page, in which every other word would be garbled."""
    bad = [word for word in words if word.decode(errors="ignore").encode() != word]
    if 0 < 2 * len(bad) < len(words):
        shown = bad[0][:80].decode(errors="replace")
        raise InputError(f"{name}: the word '{shown}' is not utf-8 like the rest. Correct it. {ADVICE}")


LONGEST_LINE = 16 << 20  # Bytes. A file without line ends would otherwise be read whole.
_UNPACKED_LEAST = 1 << 30  # Bytes that any compressed file may grow to.
_UNPACKED_RATIO = 1000  # Past them, a file that grows more than this is taken for a decompression bomb.
_BLOCK = 1 << 20  # Bytes decoded at once. The first block in which the encoding matters has to tell it.
_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4"}
_CODECS |= {b"BZh%d" % level: "bz2" for level in range(1, 10)}


class Lines:
    """Reads whole lines."""

    def __init__(self, name: str, blocks: Iterator[bytes]) -> None:
        self._name = name
        self._stream = io.BufferedReader(_Joined(blocks))

    def read(self, size: int) -> bytes:
        """About `size` bytes, and at least one line."""
        text = self._stream.read(size)
        rest = self._stream.readline(LONGEST_LINE)
        if len(rest) == LONGEST_LINE:
            raise InputError(f"{self._name} has a line past the limit of 16 MB. Check that it is a table.")
        return text + rest


class _Joined(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._held = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._held))
        buffer[:size] = self._held[:size]
        self._held = self._held[size:]
        return size


@contextmanager
def open_lines(path: str, encoding: str | None) -> Iterator[Lines]:
    with storage.open_input(path) as file:
        magic = file.read_at(4, 0)
        file.seek(0)
        codec = next((name for start, name in _CODECS.items() if magic.startswith(start)), None)
        limit = max(_UNPACKED_LEAST, _UNPACKED_RATIO * file.size())
        stream = io.BufferedReader(pa.input_stream(file, compression=codec))
        yield Lines(path, _with_plain_ends(_as_utf8(path, _blocks(path, stream, limit), encoding)))


def _blocks(name: str, stream: IO[bytes], limit: int) -> Iterator[bytes]:
    while block := stream.read(_BLOCK) + stream.readline(_BLOCK):
        limit -= len(block)
        if limit < 0:
            raise InputError(f"{name} unpacks to over {_UNPACKED_RATIO:,} times its size, the limit. Unpack it first.")
        yield block


def _as_utf8(name: str, blocks: Iterator[bytes], given: str | None) -> Iterator[bytes]:
    """The encoding stays open for as long as it makes no difference."""
    for number, block in enumerate(blocks):
        has_nul = number == 0 and b"\0" in block  # As UTF-16 has, whose words can't be picked out.
        if block.isascii() and not has_nul:
            yield block
        elif encoding := encoding_of(name, block if has_nul else telling_words(block), given):
            yield from _decoded(name, chain([block], blocks), encoding)
        else:
            yield block.decode("cp1252", "replace").encode()


def _decoded(name: str, blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding):
            yield text.removeprefix("\ufeff").encode()
    except UnicodeDecodeError as error:
        start = error.object.rfind(b"\n", 0, error.start) + 1
        line = error.object[start : start + 80].partition(b"\n")[0].decode(errors="replace").strip()
        raise InputError(f"{name}: the line '{line}' is not {encoding} like the rest. {ADVICE}") from None


def _with_plain_ends(blocks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""  # The next block may have the rest of a line end.
    for block in blocks:
        block = held + block
        held = next(end for end in (b"\r\r", b"\r", b"") if block.endswith(end))
        block = block.removesuffix(held)
        yield block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
    yield b"\n" * len(held)
