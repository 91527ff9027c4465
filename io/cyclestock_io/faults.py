"""Bad rows: how they are recorded, worded and refused. Also the two kinds of warning."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_tb
from typing import NoReturn

import polars as pl

from cyclestock_io import storage
from cyclestock_io.schema import InputError

SHOWN = 5  # Bad rows in one error: enough to show a pattern.
FAULTS = pl.Schema(
    {
        "warehouse": pl.String(),
        "sku": pl.String(),
        "file": pl.String(),
        "row": pl.Int64(),
        "column": pl.String(),
        "value": pl.String(),
        "remedy": pl.String(),
    }
)
NO_FAULTS = FAULTS.to_frame()


class Remark(str):
    """A warning that can't change an order. Any other is a doubt, which stops a `strict` run."""


def faults_of(rows: pl.DataFrame, **fields: pl.Expr | pl.Series | str) -> pl.DataFrame:
    """One fault for each of the rows. A field that is not given comes from their columns, or is null."""
    if rows.is_empty():
        return NO_FAULTS
    given = {name: pl.lit(value) if isinstance(value, str) else value for name, value in fields.items()}
    absent = {name: pl.lit(None) for name in FAULTS if name not in rows.columns and name not in given}
    return rows.with_columns(**given, **absent).select(FAULTS.names()).cast(FAULTS)


def wording() -> pl.Expr:
    """A fault as a sentence: file, row, column, value and remedy."""
    value = pl.col("value").str.head(80).replace("", None)
    return pl.concat_str(
        "file",
        pl.format(", row {}", "row"),
        pl.format(", column '{}': ", "column"),
        pl.format("'{}' ", value).fill_null("an empty cell "),
        "remedy",
        ignore_nulls=True,
    )


def refuse(faults: pl.DataFrame, count: int | None = None, *, skippable: bool = True) -> NoReturn:
    """Raise an error that shows the first few faults of `count`."""
    count = count or faults.height
    lines = faults.head(SHOWN).select(wording()).to_series().to_list()
    if count > 1:
        shown = f"; the first {len(lines)}" if count > len(lines) else ""
        lines = [f"{count:,} bad rows{shown}:", *(f"  {line}" for line in lines)]
    if skippable:
        lines.append('To leave such items out and plan the rest, set bad_rows = "skip" (--bad-rows skip).')
    raise InputError("\n".join(lines))


@contextmanager
def blaming_the_file(message: Callable[[BaseException], str]) -> Iterator[None]:
    """Whatever a library raises becomes an InputError, since their errors have no common class."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except BaseException as error:
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"  # Rust's has no import.
        if not failed or _is_ours(error):
            raise
        if storage.is_outage(error):
            raise OSError(f"The storage can't be reached: {error}. Check it, and run again.") from None
        raise InputError(message(error)) from None


def _is_ours(error: BaseException) -> bool:
    """Compiled libraries leave no frame in the traceback, but have their own classes of errors."""
    *_, (frame, _line) = walk_tb(error.__traceback__)
    in_our_code = frame.f_globals.get("__name__", "").startswith("cyclestock")
    return in_our_code and type(error).__module__ == "builtins" and not isinstance(error, OSError)
