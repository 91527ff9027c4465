"""Keys that differ so little that one of them is probably a slip."""

import unicodedata

import polars as pl


def near_match(unknown: pl.Series, known: pl.Series) -> str:
    """A sentence on the first key that would match but for its spelling, or nothing."""
    plain = pl.first().str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".,;")
    loose = plain.str.strip_chars_start("0").alias("loose")
    one, other = (
        keys.unique().to_frame(name).with_columns(loose) for name, keys in (("one", unknown), ("other", known))
    )
    pairs = one.join(other, on="loose").filter(pl.col("one") != pl.col("other"), pl.col("loose") != "")
    for first, _, second in pairs.sort("one", "other").head(1).iter_rows():
        how = (
            "leading zeros"
            if first.lstrip("0") == second.lstrip("0")
            else "case"
            if first.lower() == second.lower()
            else "form"
        )
        return f" '{first}' differs from '{second}' only by {how}: spell them alike, and keep codes as text."
    return ""


def twins(names: list[str]) -> str:
    """The same for two names of one column. Most have none, which is told without a join."""
    loose = {unicodedata.normalize("NFKC", name).lower().rstrip(".,;").lstrip("0") for name in names}
    return "" if len(loose) == len(names) else near_match(*[pl.Series(names)] * 2)
