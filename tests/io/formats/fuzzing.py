"""Seeded mutations of small files, each read in this process: `python -m tests.io.formats.fuzzing FOLDER FIRST COUNT`.

It prints each case before reading it, so that its parent knows which one ended it. A case is named KIND:SEED.
"""

import faulthandler
import gzip
import io
import random
import re
import resource
import sys
import traceback
import zipfile
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.opening import open_source
from cyclestock_io.schema import INPUTS, InputError

HANG_SECONDS = 20  # For one small file, which may have to compile the kernels.
MOST_BYTES = 6 << 30  # Of the heap and of threads' stacks. A reader that asks for more fails, and not the machine.
ROWS = [("w1", f"s{n % 3}", date(2027, 1, 4) + timedelta(n // 3), n % 7 * 1.5) for n in range(24)]
HEADER = ("warehouse", "sku", "date", "quantity")
FRAME = pl.DataFrame(ROWS, HEADER, orient="row")
SIGNS = (b"\0", b'"', b",", b";", b"\n", b"\r", b"\xff", b"\x80", b"\x7f", b"\xff\xff\xff\x7f", b"\xef\xbb\xbf", b"<")
NUMBERS = (0, -1, 255, 65_536, 1_048_576, 99_999_999, 2**31 - 1, 2**32 - 2, 2**40, 2**63, 10**30)


def saved(write):
    sink = io.BytesIO()
    write(sink)
    return sink.getvalue()


def xls(sink):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("history")
    dated = xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for number, row in enumerate([HEADER, *ROWS]):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, *[dated] * isinstance(cell, date))
    book.save(sink)


def ods(sink):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="history"))
    for row in [HEADER, *ROWS[:4]]:
        sheet.addElement(line := table.TableRow(numberrowsrepeated=1))
        for value in row:
            line.addElement(cell := table.TableCell(valuetype="string", numbercolumnsrepeated=1))
            cell.addElement(text.P(text=str(value)))
    book.write(sink)


def mutated(content, rng, first=0):
    """One to three changes from `first` on. Most keep the length, since offsets would expose the others at once."""
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(min(first, len(content) - 1), len(content))
        sign = rng.choice(SIGNS)
        match rng.randrange(10):
            case 0:
                del content[at + 1 : at + rng.choice([2, 9, 10**6])]
            case 1:
                content[at:at] = sign
            case 2 | 3:
                content[at : at + len(sign)] = sign
            case 4 | 5:
                content[at] = rng.randrange(rng.choice([16, 256]))
            case _:
                content[at] ^= 1 << rng.randrange(8)
    return bytes(content)


def in_footer(content, rng):
    return mutated(content, rng, len(content) - 8 - int.from_bytes(content[-8:-4], "little"))


def in_sectors(content, rng):
    """The header of an xls file, or its last sectors, which chain the others and name them."""
    return (
        mutated(content[:80], rng) + content[80:] if rng.random() < 0.3 else mutated(content, rng, len(content) - 1024)
    )


def in_xml(content, rng):
    """Within one part of a workbook, so that the zip's checksums hold."""
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    name = rng.choice([name for name in parts if re.search(r"sheet1.xml$|content.xml|Strings|workbook.xml$", name)])
    xml = parts[name]
    numbers = list(re.finditer(rb'(?<=[">A-Z])\d+(?=["<])|(?<=r=")[A-Z]', xml))
    if numbers and rng.random() < 0.7:
        for found in sorted(rng.sample(numbers, min(len(numbers), 2)), key=re.Match.start, reverse=True):
            new = b"%d" % rng.choice(NUMBERS) if found[0].isdigit() else rng.choice([b"XFD", b"ZZZZZZ", b"zz", b""])
            xml = xml[: found.start()] + new + xml[found.end() :]
    else:
        xml = mutated(xml, rng)
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as copy:
        for part, body in (parts | {name: xml}).items():
            copy.writestr(part, body)
    return sink.getvalue()


def kinds():
    """Each kind of case, with its whole file and the way to damage it."""
    by_arrow = partial(pq.write_table, FRAME.to_arrow(), row_group_size=12, store_schema=False)
    plain = saved(partial(by_arrow, compression="none"))
    text = FRAME.write_csv().encode()
    quoted = FRAME.write_csv(separator=";", quote_style="always", decimal_comma=True).replace("s1", "ключ\n1")
    workbook = saved(FRAME.write_excel)
    return {
        "parquet": (plain, mutated),
        "parquet-footer": (plain, in_footer),
        "parquet-snappy-v2": (saved(partial(by_arrow, compression="snappy", data_page_version="2.0")), mutated),
        "parquet-polars": (saved(FRAME.write_parquet), mutated),
        "parquet-polars-footer": (saved(FRAME.write_parquet), in_footer),
        "arrow": (saved(partial(FRAME.write_ipc, compression="uncompressed")), mutated),
        "csv": (text, mutated),
        "csv-quoted": (quoted.encode("cp1251"), mutated),
        "csv-utf16": (quoted.encode("utf-16"), mutated),
        "csv-gzip": (gzip.compress(text, mtime=0), mutated),
        "xlsx": (workbook, mutated),
        "xlsx-xml": (workbook, in_xml),
        "ods-xml": (saved(ods), in_xml),
        "xls": (saved(xls), mutated),
        "xls-sectors": (saved(xls), in_sectors),
    }


def count_rows(path):
    source = open_source(INPUTS["history"], path, ReadOptions(skip_bad_rows=True))
    rows = 0
    for piece in source.pieces:
        piece.dates()
        rows += sum(batch.data.num_rows for batch in source.read(piece))
    return rows


def main(folder, first, count, *chosen):
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    pa.set_memory_pool(pa.system_memory_pool())  # Others reserve far more than they use.
    path = Path(folder, "case")
    for kind, (whole, damage) in kinds().items():
        if chosen and not kind.startswith(chosen):
            continue
        path.write_bytes(whole)
        faulthandler.cancel_dump_traceback_later()
        assert count_rows(path) in (len(ROWS), 4), kind
        for seed in range(int(first), int(first) + int(count)):
            case = f"{kind}:{seed}"
            path.write_bytes(damage(whole, random.Random(case)))
            print(case, end=" ", flush=True)
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            try:
                count_rows(path)
                print("read")
            except InputError:
                print("refused")
            except BaseException as error:  # A panic is no Exception.
                place = [step for step in traceback.extract_tb(error.__traceback__) if "cyclestock_io" in step.filename]
                print(f"FAILED in {Path(place[-1].filename).name}, line {place[-1].lineno}: {error!r:.200}")


if __name__ == "__main__":
    main(*sys.argv[1:])
