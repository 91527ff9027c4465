"""Dates and numbers as people write them. Each distinct spelling of a date is read once."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache

import polars as pl

TIME = r"(?i)(t|,?\s+)\d{1,2}:\d\d.*$|t\d{4,6}(z|[+-]\d+)?$"
"""What follows the day in a timestamp. Its zone goes with it, so the day stays as written."""

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "jän - mrz",
)
_NUMBERS = {name[:size]: at + 1 for names in _MONTHS for at, name in enumerate(names.split()) for size in range(3, 10)}
_WEEKDAY = r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b\W*"
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = range(20_001, 80_000)  # Excel's day numbers for 1954 to 2119. Other numbers are no dates.
_CENTURY_PIVOT = 69  # Two-digit years from here on are 19xx, as in POSIX.
_LONGEST_DATE = 80  # Letters. It bounds the time that the patterns take.
_CACHED_SPELLINGS = 1 << 16  # Over a century of days.


@lru_cache(_CACHED_SPELLINGS)
def readings(text: str, dots_month_first: bool = False) -> tuple[date | None, date | None]:
    """The day meant if the column is day first, and if it is month first."""
    text = re.sub(TIME, "", text[:_LONGEST_DATE].strip().lower())
    text = re.sub(r"\s*г\.?$", "", text)  # Russian for "year".
    text = re.sub(_WEEKDAY, "", text)
    if found := re.fullmatch(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text, re.ASCII):
        one, mark, other, year = found.groups()
        day_first = _date(year, other, one)
        if mark == "." and not dots_month_first:
            return day_first, day_first
        return day_first, _date(year, one, other)
    day = _unambiguous(text)
    return day, day


def _unambiguous(text: str) -> date | None:
    def like(pattern: str) -> tuple[str, ...]:
        found = re.fullmatch(pattern.replace(r"\d", "[0-9]"), text)
        return found.groups() if found else ()

    if parts := like(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)") or like(r"((?:19|2\d)\d\d)(\d\d)(\d\d)(?:\.0)?"):
        return _date(*parts)
    if parts := like(r"(\d{4})[-/m](\d\d?)") or like(r"(\d\d?)[-/.](\d{4})")[::-1]:
        return _date(*parts, "1")
    if parts := like(r"(\d{4})[- ]?k?w(\d\d?)") or like(r"k?w ?(\d\d?)[-/. ](\d{4})")[::-1]:
        with suppress(ValueError):
            return date.fromisocalendar(*map(int, parts), 1)  # type: ignore[call-arg]
    parts = like(r"(\d{5})(?:[.,]\d*)?(?:e0)?")
    if parts and int(parts[0]) in _SERIALS:
        return _EXCEL_EPOCH + timedelta(int(parts[0]))
    name = r"([^\W_0-9]{3,9})"
    gap = r"[-/., ']*"
    year = r"(\d{4}|\d\d)"
    if parts := like(rf"{name}{gap}{year}")[::-1] or like(rf"(\d{{4}}){gap}{name}"):
        return _date(*parts, "1")
    if parts := like(rf"(\d\d?)(?:st|nd|rd|th)?{gap}{name}{gap}{year}"):
        return _date(*parts[::-1])
    if parts := like(rf"{name}{gap}(\d\d?)(?:st|nd|rd|th)?[-/., ]+{year}"):
        return _date(parts[2], *parts[:2])
    return None


def _date(*parts: str) -> date | None:
    year, month, day = parts
    century = 0
    if len(year) <= 2:
        century = 2000 if int(year) < _CENTURY_PIVOT else 1900
    try:
        return date(century + int(year), _NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None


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
