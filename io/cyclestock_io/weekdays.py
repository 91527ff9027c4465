"""Sets of weekdays, as bits from Monday up."""

import re
from typing import Any

EVERY_DAY = 0b1111111
REMEDY = "is not a list of weekdays. Write it like Mon,Thu or Mon-Fri."
_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "понедельник вторник среда четверг пятница суббота воскресенье",
    "пн вт ср чт пт сб вс",
)


def weekday_of(day_numbers: Any) -> Any:
    """Monday is 0."""
    return (day_numbers + 3) % 7


def parse_weekdays(text: str) -> int | None:
    """The bits of a list of names and ranges, or None if it is no such list."""
    bits = 0
    for part in re.findall(r"[^\s,;/|.+]+", re.sub(r"\.?\s*[-–]\s*", "-", text.lower())):
        ends = [_day(name) for name in part.split("-")]
        if min(ends) < 0 or len(ends) > 2:
            return None
        for step in range((ends[-1] - ends[0]) % 7 + 1):
            bits |= 1 << (ends[0] + step) % 7
    return bits or None


def spell_weekdays(bits: int) -> str:
    return ",".join(name[:3].title() for day, name in enumerate(_NAMES[0].split()) if bits >> day & 1)


def _day(word: str) -> int:
    days = (day for names in _NAMES for day, name in enumerate(names.split()) if name.startswith(word))
    return next(days, -1) if len(word) > 1 else -1
