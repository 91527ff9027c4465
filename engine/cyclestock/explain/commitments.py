"""An item's customer orders and overrides, as rows among its terms."""

from cyclestock.explain.rerun import Reread
from cyclestock.model.firm import own_rows
from cyclestock.rules.customer_orders import booked, has_bookings
from cyclestock.rules.overrides import has_overrides
from cyclestock_io.arrays import day_of

Row = tuple[str, float, str]


def booking_rows(reread: Reread) -> list[Row]:
    inputs = reread.inputs
    if not has_bookings(inputs):
        return []
    return [
        ("customer order", float(quantity), f"customer_orders, due by {day_of(inputs.start + int(day))}")
        for item, day, quantity in zip(*booked(inputs), strict=True)
        if item == reread.place
    ]


def booking_note(reread: Reread) -> str:
    if not booking_rows(reread):
        return ""
    return "A week's demand is the greater of its forecast and its customer orders, which fall on their own day."


def override_rows(reread: Reread) -> list[Row]:
    inputs, found = reread.inputs, list[Row]()
    if not has_overrides(inputs):
        return found
    rows = own_rows(inputs, "overrides")
    for row in rows[rows["item"] == reread.place]:
        sent, until = (day_of(inputs.start + int(row[name])) for name in ("order_day", "until"))
        state = ", already on order" if row["sent"] and row["quantity"] else ", now past" * int(row["order_day"] < 0)
        hold = f"; no other line through {until}" * (until > sent)
        found.append(("override", float(row["quantity"]), f"overrides, for {sent}{state}{hold}"))
    return found
