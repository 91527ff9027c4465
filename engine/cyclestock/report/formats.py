"""Numbers and dates as the page shows them."""

from datetime import date


def money(value: float) -> str:
    return f"{value:z,.2f}"


def units(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.2f}".rstrip("0").rstrip(".")


def day(value: date | str) -> str:
    when = date.fromisoformat(value) if isinstance(value, str) else value
    return f"{when:%a} {when.day} {when:%b %Y}"
