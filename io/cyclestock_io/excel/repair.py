"""Prepares a zipped workbook for calamine, which knows no padded numbers, no formula without a value and no ods error.

Such cells are turned into text cells, in a copy.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache

from cyclestock_io.schema import InputError

LARGEST = 2 << 30  # Bytes, decompressed. It stops a zip bomb from filling the memory.
_BLOCK = 4 << 20  # Bytes of XML that are searched at once, so that no sheet is held whole.

_NO_VALUE = b"#FORMULA! (no stored value)"
_CELL = re.compile(rb"<((?:\w+:)?)c(?=[\s>])([^>]*)(?<!/)>(.*?)</\1c>", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?(?<!/)>([^<]*)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ODS_CELL = re.compile(rb"<table:table-cell(\s[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.S)
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*date-value=["']1904-01-01""")

Repair = Callable[[bytes], bytes]


@lru_cache(maxsize=1)  # One workbook often holds several tables.
def prepared(path: str, content: bytes) -> tuple[bytes, bool, bool]:
    """The workbook to read, whether it is ods, and whether it counts days from 1904."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        _check(path, book)
        names = book.namelist()
        is_ods = "content.xml" in names
        if is_ods:
            settings = next(_blocks(book, "content.xml"))
            repairs: dict[str, Repair] = {"content.xml": _repair_ods}
        else:
            settings = _part(book, "xl/workbook.xml")
            stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
            padding = _padded_styles(_part(book, "xl/styles.xml"))
            sheets = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name, re.I)]
            repairs = dict.fromkeys(sheets, lambda xml: _repair_xlsx(xml, padding, stale))
        from_1904 = bool(_FROM_1904.search(settings))
        repairs = {name: repair for name, repair in repairs.items() if _needs(book, name, repair)}
        if not repairs:
            return content, is_ods, from_1904
        sink = io.BytesIO()
        with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in dict.fromkeys(names):
                with copy.open(name, "w", force_zip64=book.getinfo(name).file_size > LARGEST // 8) as stream:
                    stream.writelines(map(repairs.get(name, bytes), _blocks(book, name)))
        return sink.getvalue(), is_ods, from_1904


def _padded_styles(styles: bytes) -> dict[bytes, int]:
    """The styles with a number format like 0000, each with its digits."""
    formats = re.findall(rb"<(?:\w+:)?numFmt\s[^>]*>", styles.split(b"cellXfs")[0])
    codes = ((_attribute(tag, b"numFmtId"), _attribute(tag, b"formatCode")) for tag in formats)
    digits = {number: len(code) for number, code in codes if re.fullmatch(b"00+", code)}
    tags = re.findall(rb"<(?:\w+:)?xf\b[^>]*>", b"".join(styles.split(b"cellXfs")[1:2]))
    numbers = (_attribute(tag, b"numFmtId") for tag in tags)
    return {b"%d" % style: digits[number] for style, number in enumerate(numbers) if number in digits}


def _check(path: str, book: zipfile.ZipFile) -> None:
    size = sum(part.file_size for part in book.infolist())
    if size > LARGEST:
        raise InputError(f"{path} unpacks to {size / 2**30:.1f} GB; the limit is 2 GB. Export it as CSV or Parquet.")
    manifest = "META-INF/manifest.xml"
    if any(part.flag_bits & 1 for part in book.infolist()) or b"encryption-data" in _part(book, manifest):
        raise encrypted(path)
    if "xl/workbook.bin" in book.namelist():
        raise InputError(f"{path} is a binary workbook (xlsb). Save it as xlsx.")
    if "xl/workbook.xml" not in book.namelist() and b"opendocument.spreadsheet" not in _part(book, "mimetype"):
        raise InputError(f"{path} is a zip file, but no workbook. Unpack it, or give an xlsx, xls or ods file.")


def encrypted(path: str) -> InputError:
    return InputError(f"{path} is encrypted. Save a copy without a password.")


def _part(book: zipfile.ZipFile, name: str) -> bytes:
    return book.read(name) if name in book.namelist() else b""


def _blocks(book: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """The part in blocks that end with a row."""
    rest = b""
    with book.open(name) as stream:
        while block := stream.read(max(_BLOCK, len(rest))):
            rows, end, rest = (rest + block).rpartition(b"row>")
            yield rows + end
    yield rest


def _needs(book: zipfile.ZipFile, name: str, repair: Repair) -> bool:
    return any(repair(block) != block for block in _blocks(book, name))


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"\s" + name + rb"""=(["'])(.*?)\1""", tag)
    return found[2] if found else b""


def _repair_xlsx(xml: bytes, padding: dict[bytes, int], stale: bool) -> bytes:
    """In a `stale` workbook, which no spreadsheet has calculated, a formula's 0 only holds the place of a value."""

    def repair(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, body = cell.groups()
        if not (padding or b"f" in body):
            return cell[0]
        kind = _attribute(attributes, b"t")
        found = _VALUE.search(body)
        value = found[1] if found else None
        missing = value is None if kind == b"str" else not value or (stale and value == b"0" and kind in b"n")
        if missing and kind != b"inlineStr" and _FORMULA.search(body) and not (kind == b"str" and b"v/>" in body):
            text = _NO_VALUE
        elif kind in b"n" and value and (digits := padding.get(_attribute(attributes, b"s"))):
            whole = re.fullmatch(rb"(\d{1,15})(\.0*)?", value)
            if not whole:
                return cell[0]
            text = whole[1].zfill(digits)
        else:
            return cell[0]
        attributes = re.sub(rb"""\st=["']\w*["']""", b"", attributes)
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, attributes, prefix, text, prefix, prefix)

    signs = (b"<f", b":f>", b":f ", *(b's="%s"' % style for style in padding))
    return _CELL.sub(repair, xml) if any(sign in xml for sign in signs) else xml


def _repair_ods(xml: bytes) -> bytes:
    def repair(cell: re.Match[bytes]) -> bytes:
        attributes = cell[1]
        shown = b"".join(re.findall(rb"<text:p>([^<]*)<", cell[2] or b"")[-1:])
        formula = b"table:formula=" in attributes
        kind = _attribute(attributes, b"office:value-type")
        if b'value-type="error"' in attributes or (formula and re.match(rb"#[A-Z]|Err:\d", shown)):
            text = b"#" + (shown or b"ERROR!").lstrip(b"#")
        elif formula and not kind and b"<text:p" not in (cell[2] or b""):
            text = _NO_VALUE
        elif re.fullmatch(rb"0\d+", shown) and _attribute(attributes, b"office:value") == shown.lstrip(b"0"):
            text = shown
        else:
            return cell[0]
        spans = b"".join(re.findall(rb'\stable:number-[\w-]+="\d+"', attributes))
        return b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p></table:table-cell>' % (spans, text)

    suspect = b"table:formula=" in xml or b'"error"' in xml or re.search(rb"<text:p>0\d", xml)
    return _ODS_CELL.sub(repair, xml) if suspect else xml
