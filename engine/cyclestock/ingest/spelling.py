"""Keys that differ so little that one of them is probably a slip."""

import re
import unicodedata
from difflib import get_close_matches

import polars as pl

from cyclestock_io.faults import Remark

_DECIMAL_ZEROS = r"[.,]0+$"
_LIKE_A_TYPO = 0.85  # difflib's ratio: about one wrong letter in seven.
_MOST_NAMED, _MOST_COMPARED = 20, 2_000  # They bound the time, which is their product.


def noted(warning: str, hint: str) -> str:
    """Keys that match nothing are a remark, and a doubt where one nearly does."""
    return warning + hint if hint else Remark(warning)


def near_match(unknown: pl.Series, known: pl.Series) -> str:
    """A sentence on the first key that would match but for its spelling, or nothing."""
    plain = pl.first().str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".,;")
    loose = (
        plain.str.replace(_DECIMAL_ZEROS, "").str.replace_all(r"[\s_-]", "").str.strip_chars_start("0").alias("loose")
    )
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


def similar_name(unknown: pl.Series, known: pl.Series) -> str:
    """The same for names of places and firms, which also get mistyped or cut short. Numbers tell them apart."""
    if hint := near_match(unknown, known):
        return hint
    listed = {name.casefold(): name for name in known.unique().sort().head(_MOST_COMPARED) if name}
    for name in unknown.unique().sort().head(_MOST_NAMED):
        typed = name.casefold()
        longer = [other for other in listed if other.startswith(f"{typed} ") or typed.startswith(f"{other} ")]
        for other in (*longer, *get_close_matches(typed, listed, 1, _LIKE_A_TYPO)):
            if re.findall(r"\d+", typed) == re.findall(r"\d+", other):
                return f" '{name}' may be '{listed[other]}': spell them alike."
    return ""


def twins(names: list[str]) -> str:
    """The same for two names of one column. Most have none, which is told without a join."""
    loose = {unicodedata.normalize("NFKC", name).lower().rstrip(".,;").lstrip("0") for name in names}
    return "" if len(loose) == len(names) else near_match(pl.Series(names), pl.Series(names))
