"""Prepares a zipped workbook for calamine, which gives errors as empty cells and knows no padded numbers.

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
MOST_CELLS = 100_000_000  # The reader holds a sheet as a full rectangle.
_WIDE = MOST_CELLS // 1_000_000  # Columns that can pass that limit within a million rows.
_MOST_ROWS = 1 << 24  # No spreadsheet program has more.
_MOST_COLUMNS = 26 + 26**2 + 26**3  # Up to ZZZ, which is past the last of any.
OUR_MARK = "<Application>cyclestock</Application>"

_NO_VALUE = b"#FORMULA! (no stored value)"
_CELL = re.compile(rb"<((?:\w+:)?)c(?=[\s>])([^>]*)(?<!/)>(.*?)</\1c>", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?(?<!/)>([^<]*)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_FAR_CELL = re.compile(rb'<c r="(?:([A-Za-z]{2,})\d+|[A-Za-z](\d{7,}))"[^>/]*>')  # Past column Z, or row 999,999
_CELL_ROW = re.compile(rb'<c r="[A-Za-z]+(\d+)"[^>/]*>')
_ODS_CELL = re.compile(rb"<table:table-cell(\s[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.S)
_ODS_START = re.compile(rb"<table:table(-row)?(\s[^>]*)?>")  # Of a sheet or a row
_ODS_REPEATS = re.compile(rb"""-repeated=["']\+?(\d+)""")

Repair = Callable[[bytes], bytes]


@lru_cache(maxsize=1)  # One workbook often holds several tables.
def prepared(path: str, content: bytes) -> tuple[bytes, bool]:
    """The workbook to read, and whether cyclestock wrote it."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        _check(path, book)
        names = book.namelist()
        if "content.xml" in names:
            _check_ods_spans(path, book)
            repairs: dict[str, Repair] = {"content.xml": _repair_ods}
        else:
            stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', _part(book, "xl/workbook.xml")))
            padding = _padded_styles(_part(book, "xl/styles.xml"))
            sheets = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name, re.I)]
            repairs = dict.fromkeys(sheets, lambda xml: _repair_xlsx(xml, padding, stale))
        ours = OUR_MARK.encode() in _part(book, "docProps/app.xml")
        repairs = {name: repair for name, repair in repairs.items() if _needs(path, book, name, repair)}
        if not repairs:
            return content, ours
        sink = io.BytesIO()
        with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in dict.fromkeys(names):
                with copy.open(name, "w", force_zip64=book.getinfo(name).file_size > LARGEST // 8) as stream:
                    stream.writelines(map(repairs.get(name, bytes), _blocks(book, name)))
        return sink.getvalue(), ours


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


def _needs(path: str, book: zipfile.ZipFile, name: str, repair: Repair) -> bool:
    """Whether the repair changes the part. A sheet too large to hold is refused on the way."""
    needed = False
    width = 26  # Only the columns past Z are searched for.
    height = 0
    for block in _blocks(book, name):
        needed = needed or repair(block) != block
        for letters, digits in set(_FAR_CELL.findall(block)):
            width = max(width, sum((code - 64) * 26**at for at, code in enumerate(reversed(letters.upper()))))
            height = max(height, int(digits or 0))
        if width > _WIDE:  # In a damaged sheet, the last cell need not be the lowest.
            height = max([height, *map(int, set(_CELL_ROW.findall(block)))])
        last = block.rfind(b'<c r="', 0, max(block.rfind(b"</c>"), 0))
        if last >= 0 and (row := re.match(rb"[A-Z]+(\d+)", block[last + 6 : last + 20])):
            height = max(height, int(row[1]))
    _check_span(path, height, width)
    return needed


def _check_ods_spans(path: str, book: zipfile.ZipFile) -> None:
    """A row or a cell can stand for any number of its like. Empty ones count only before a filled one."""
    rows = height = width = 0
    for block in _blocks(book, "content.xml"):
        parts = _ODS_START.split(block)
        for is_row, attributes, cells in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            if not is_row:
                rows = height = width = 0
                continue
            rows += sum(map(int, _ODS_REPEATS.findall(attributes or b""))) or 1
            last = max(cells.rfind(b"value"), cells.rfind(b"<text:p"))
            if last >= 0:
                repeats = _ODS_REPEATS.findall(cells, 0, cells.find(b">", last))
                width = max(width, cells.count(b"<table:table-cell", 0, last) + sum(map(int, repeats)) - len(repeats))
                height = rows
                _check_span(path, height, width)


def _check_span(path: str, height: int, width: int) -> None:
    if width * height > MOST_CELLS or height > _MOST_ROWS or width > _MOST_COLUMNS:
        raise InputError(
            f"{path} has a sheet that spans {height:,} rows and {width:,} columns. "
            "Delete any stray cell far from the table, or export the table as CSV."
        )


def _attribute(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"\s" + name + rb"""=(["'])(.*?)\1""", tag)
    return found[2] if found else b""


def _repair_xlsx(xml: bytes, padding: dict[bytes, int], stale: bool) -> bytes:
    """In a `stale` workbook, which no spreadsheet has calculated, a formula's 0 only holds the place of a value."""

    def repair(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, body = cell.groups()
        if not (padding or b"f" in body or b'"e"' in attributes or b"'e'" in attributes):
            return cell[0]
        kind = _attribute(attributes, b"t")
        found = _VALUE.search(body)
        value = found[1] if found else None
        missing = value is None if kind == b"str" else not value or (stale and value == b"0" and kind in b"n")
        if kind == b"e":
            text = b"#" + (value or b"ERROR!").lstrip(b"#")
        elif missing and kind != b"inlineStr" and _FORMULA.search(body) and not (kind == b"str" and b"v/>" in body):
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

    signs = (b'"e"', b"'e'", b"<f", b":f>", b":f ", *(b's="%s"' % style for style in padding))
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
