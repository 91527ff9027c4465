"""Files of one table that repeat each other's rows, as two full exports do."""

from collections.abc import Iterator
from itertools import combinations

import polars as pl

from cyclestock_io.arrays import frame
from cyclestock_io.read.piece import Piece
from cyclestock_io.read.source import Source

_MOST_FILES = 40  # The last by name are compared, by their first batch...
_MOST_ROWS = 4 << 20  # ...until so many rows are read.
_SHARED = 0.8  # Of the smaller file's lines, on the days that both cover.
_REVISED = 1.5  # The most by which two editions of a forecast differ in all.
_FEWEST_EQUAL = 5  # Lines with the same total in both. Fewer may be chance.


def doubt_overlaps(source: Source) -> None:
    """A table format's log says which files count, so those are left alone."""
    if not source.table.adds_up:
        return
    firsts = [piece for piece in source.pieces if not piece.number and piece.file.partition is None]
    files = {piece.file.name: piece for piece in firsts[-_MOST_FILES:]}
    pairs = [(a, b) for a, b in combinations(files, 2) if _may_overlap(files[a], files[b])]
    lines = dict(_lines(source, [files[name] for name in sorted({name for pair in pairs for name in pair})]))
    for a, b in pairs:
        if a in lines and b in lines and _repeat(source, lines[a], lines[b]):
            source.warnings.append(
                f"{source.name}: {a} and {b} have rows for the same items and days, which would be added up. "
                "If one is an older export, remove it. If both count, put their rows in one file."
            )
            return


def _may_overlap(one: Piece, other: Piece) -> bool:
    """As far as folders and statistics tell."""
    if one.listed or other.listed:
        return False
    for name in ("date", "warehouse", "sku"):
        first, second = one.bounds(name), other.bounds(name)
        if first and second and type(first[0]) is type(second[0]) and (first[1] < second[0] or second[1] < first[0]):
            return False
    return True


def _lines(source: Source, files: list[Piece]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each file's lines: a hash of all that tells rows apart, with its day, its total and its rows."""
    table = source.table
    amount = str(table.amount)
    keys = [name for name in dict.fromkeys(["warehouse", "sku", table.dated_by, *source.columns]) if name]
    keys = [name for name in keys if table[name].kind in ("key", "date")]
    read = 0
    for piece in reversed(files):
        batch = next(piece.read(table, [*keys, amount], source.options), None)
        if batch is None or not batch.data.num_rows:
            continue
        day = pl.col(table.dated_by) if table.holds == "sales" and table.dated_by else pl.lit(0)
        rows = frame(batch.data).select(line=pl.struct(keys).hash(), day=day, total=pl.col(amount).cast(pl.Float64))
        yield piece.file.name, rows.group_by("line", "day").agg(pl.sum("total"), rows=pl.len())
        read += rows.height
        if read >= _MOST_ROWS:
            return


def _repeat(source: Source, one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Sales of two tills, and single receipts spread over files, share items and days but not their totals."""
    first = max(lines["day"].to_physical().to_numpy().min() for lines in (one, other))
    last = min(lines["day"].to_physical().to_numpy().max() for lines in (one, other))
    if first > last:
        return False
    one, other = (lines.filter(pl.col("day").to_physical().is_between(first, last)) for lines in (one, other))
    least = max(_SHARED * min(one.height, other.height), 1)
    both = one.join(other, on="line")
    single = both.filter(pl.col("rows") + pl.col("rows_right") == 2)
    if single.height >= least and _is_another_edition(source, single):
        return True
    equal = both.filter(pl.col("total") == pl.col("total_right"), pl.col("rows") == pl.col("rows_right"))
    return equal.height >= max(least, _FEWEST_EQUAL)


def _is_another_edition(source: Source, shared: pl.DataFrame) -> bool:
    """Of lines that each file has once. Sales never change, a forecast changes little, and stock in any way."""
    if source.table.holds != "sales":
        return True
    less, more = sorted(float(shared[name].sum()) for name in ("total", "total_right"))
    return source.table.name == "demand" and more <= _REVISED * less
