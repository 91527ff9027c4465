"""Keys that differ so little that one of them is probably a slip."""

import re
import unicodedata

import polars as pl

_DECIMAL_ZEROS = r"[.,]0+$"


def near_match(unknown: pl.Series, known: pl.Series) -> str:
    """A sentence on the first key that would match but for its spelling, or nothing."""
    plain = pl.first().str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".,;")
    loose = plain.str.replace(_DECIMAL_ZEROS, "").str.replace_all(r"\s", "").str.strip_chars_start("0").alias("loose")
    one = unknown.unique().to_frame("one").with_columns(loose)
    other = known.unique().to_frame("other").with_columns(loose)
    pairs = one.join(other, on="loose").filter(pl.col("one") != pl.col("other"), pl.col("loose") != "")
    if pairs.is_empty():
        return ""
    first, _, second = pairs.sort("one", "other").row(0)
    if first.lstrip("0") == second.lstrip("0"):
        how = "leading zeros"
    elif re.sub(_DECIMAL_ZEROS, "", first) == re.sub(_DECIMAL_ZEROS, "", second):
        how = "decimal zeros"
    elif first.lower() == second.lower():
        how = "case"
    else:
        how = "form"
    return f" '{first}' differs from '{second}' only by {how}: spell them alike, and keep codes as text."


def twins(names: list[str]) -> str:
    """The same for two names of one column. Most have none, which is told without a join."""
    loose = {unicodedata.normalize("NFKC", name).lower().rstrip(".,;").lstrip("0") for name in names}
    return "" if len(loose) == len(names) else near_match(pl.Series(names), pl.Series(names))
