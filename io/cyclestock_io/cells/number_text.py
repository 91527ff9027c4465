"""Numbers as people write them."""

import polars as pl

_CURRENCY = r"(?i:[A-Z]{0,2}\p{Sc}|eur|usd|rub|gbp|chf|pln|czk|sek|inr|руб\.?|р\.?|грн|zł|kr\.?|fr\.)"
_SPACES = r"[\s'’`]"
COULD_BE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


def both_readings(cells: pl.Series) -> pl.DataFrame:
    """Each cell's value if the decimal mark is a `point`, and if it is a `comma`; null where it can't be."""
    bare = cells.str.replace_all(_CURRENCY, "").str.replace_all("[−–]", "-").str.strip_chars()
    parts = bare.str.extract_groups(r"^(\()?\s*([+-])?\s*(.*?)\s*(%)?\s*(-)?\s*(\))?$").struct.unnest()
    opened, sign, digits, percent, trailing, closed = map(pl.col, parts.columns)
    minuses = sum(mark.cast(pl.Int8).fill_null(0) for mark in (opened == "(", sign == "-", trailing == "-"))
    sound = (opened.is_null() == closed.is_null()) & (minuses <= 1)

    def reading(decimal: str, thousands: str) -> pl.Expr:
        groups = "|".join(rf"[1-9]\d{{0,2}}({mark}\d{{3}})+" for mark in (thousands, _SPACES))
        grouped = rf"{groups}|[1-9]\d?({thousands}\d\d)+{thousands}\d{{3}}"
        valid = digits.str.contains(rf"^(\d*|{grouped})({decimal}\d*)?([eE][+-]?\d+)?$")
        plain = digits.str.replace_all(f"{thousands}|{_SPACES}", "").str.replace(",", ".", literal=True)
        typed = digits.str.contains(r"^\d+\.\d+[eE][+-]?\d+$")  # From a program, whatever its locale.
        size = pl.when(sound & typed).then(digits).when(sound & valid).then(plain).cast(pl.Float64, strict=False)
        return size * (1 - 2 * minuses) / pl.when(percent.is_null()).then(1).otherwise(100)

    return parts.select(point=reading(r"\.", ","), comma=reading(",", r"\."))
