"""A text file as UTF-8 with plain line ends, whatever it was saved as."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from cyclestock_io import storage
from cyclestock_io.schema import InputError

LONGEST_LINE = 16 << 20  # Bytes. A file without line ends would otherwise be read whole.
_UNPACKED_LEAST = 1 << 30  # Bytes that any compressed file may grow to.
_UNPACKED_RATIO = 1000  # Past them, a file that grows more than this is taken for a decompression bomb.
_BUFFER = 1 << 16  # Bytes. The first buffer also tells the width of characters and the kind of line ends.
_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4"}
_CODECS |= {b"BZh%d" % level: "bz2" for level in range(1, 10)}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_ADVICE = 'Save it as UTF-8, or set encoding (such as "utf-8", "cp1251" or "cp1252").'


class Lines:
    """Reads whole lines. While a file is plain ASCII, its encoding stays open."""

    def __init__(self, name: str, stream: IO[bytes], encoding: str | None, limit: float) -> None:
        self._name = name
        self._stream = stream
        self._encoding = encoding
        self._limit = limit
        self._bytes = 0

    def read(self, size: int) -> bytes:
        """About `size` bytes, and at least one line."""
        text = self._stream.read(size)
        rest = self._stream.readline(LONGEST_LINE)
        text += rest
        self._bytes += len(text)
        if len(rest) == LONGEST_LINE:
            raise InputError(f"{self._name} has a line past the limit of 16 MB. Check that it is a table.")
        if self._bytes > self._limit:
            raise InputError(
                f"{self._name} unpacks to over {_UNPACKED_RATIO:,} times its size, the limit. Unpack it first."
            )
        if self._bytes == len(text) and text.startswith(codecs.BOM_UTF8):
            text = text.removeprefix(codecs.BOM_UTF8)
            self._encoding = "utf-8"
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if text.isascii():
            return text
        self._encoding = self._encoding or guess_encoding(self._name, text)
        try:
            decoded = text.decode(self._encoding)
        except UnicodeDecodeError as error:
            line = text[text.rfind(b"\n", 0, error.start) + 1 :].split(b"\n", 1)[0][:80].decode(errors="replace")
            raise InputError(
                f"{self._name}: the line '{line}' is not {self._encoding} like the rest. {_ADVICE}"
            ) from None
        return text if self._encoding == "utf-8" else decoded.encode()


def guess_encoding(name: str, text: bytes) -> str:
    """Cyrillic words are all of high bytes, where Western ones mix a few with ASCII letters."""
    decoded = text.decode(errors="replace")
    non_ascii = len(decoded) - len(decoded.encode("ascii", "ignore"))
    if 3 * decoded.count("\ufffd") < non_ascii:  # Under a third is invalid, so it is UTF-8 with some damage.
        return "utf-8"
    words = re.findall(rb"(?<![A-Za-z])[A-Za-z]*+[\xc0-\xff][A-Za-z\xc0-\xff]*", text)
    cyrillic = sum(bool(re.search(rb"[\xc0-\xff]{3}|^[\xc0-\xff]{2}$", word)) for word in words)
    western = sum(
        bool(re.search(rb"[A-Za-z].*[A-Za-z]", word)) and not re.search(rb"[\xc0-\xff]{3}", word) for word in words
    )
    if words and cyrillic == western:
        shown = " or ".join(f"'{words[0].decode(encoding, 'replace')}'" for encoding in ("cp1251", "cp1252"))
        raise InputError(f"{name} is not UTF-8, and too little of it tells whether it says {shown}. {_ADVICE}")
    only_signs = not words and re.search(rb"[\x88\xb9]", text)  # The euro and numero signs of cp1251.
    return "cp1251" if cyrillic > western or only_signs else "cp1252"


class _Transcoded(io.RawIOBase):
    def __init__(self, stream: IO[bytes], encoding: str, target: str) -> None:
        self._text = io.TextIOWrapper(stream, encoding)
        self._target = target
        self._held = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or self._text.read(_BUFFER).encode(self._target)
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
        stream: Any = io.BufferedReader(pa.input_stream(file, compression=codec), _BUFFER)
        head = stream.peek(_BUFFER)
        wide = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        if not wide and 4 * head.count(0) > len(head):  # Over a quarter are zero bytes: UTF-16 without a mark.
            wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        encoding = encoding and codecs.lookup(encoding).name.removesuffix("-sig")
        if wide:
            stream = io.BufferedReader(_Transcoded(stream, wide, "utf-8"))
            encoding = "utf-8"
        elif b"\r" in head and b"\n" not in head:
            stream = io.BufferedReader(_Transcoded(stream, "latin-1", "latin-1"))
        yield Lines(path, stream, None if encoding and encoding.startswith("utf-16") else encoding, limit)
