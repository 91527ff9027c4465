"""An item's terms, and where each came from."""

import math
import os
from typing import Any

from cyclestock.explain.items import BOOKINGS, fact_text
from cyclestock.explain.rerun import Reread
from cyclestock.explain.text import days_text, section, shown, table
from cyclestock.outputs.facts import Fact
from cyclestock.planning.firm import own_rows
from cyclestock.rules.customer_orders import booked, has_bookings
from cyclestock.rules.overrides import has_overrides
from cyclestock_io.arrays import day_of
from cyclestock_io.schema import ITEM_TERMS, TERMS
from cyclestock_io.weekdays import spell_weekdays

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
    return BOOKINGS if booking_rows(reread) else ""


def override_rows(reread: Reread) -> list[Row]:
    inputs, found = reread.inputs, list[Row]()
    if not has_overrides(inputs):
        return found
    rows = own_rows(inputs, "overrides")
    for row in rows[rows["item"] == reread.place]:
        sent, until = (day_of(inputs.start + int(row[name])) for name in ("order_day", "until"))
        source = f"overrides, for {sent}"
        if row["implied"]:
            source += ", as a whole_order leaves it out"
        elif row["sent"] and row["quantity"]:
            source += ", already on order"
        elif row["order_day"] < 0:
            source += ", now past"
        if until > sent:
            source += f"; no other line through {until}"
        found.append(("override", float(row["quantity"]), source))
    return found


def _adjustment_rows(reread: Reread) -> list[Row]:
    listing, terms = reread.context.inputs.listings.get("adjustments"), reread.terms
    rows = (
        listing.rows(sorted({"", terms["warehouse"]})).filter(sku=terms["sku"]).sort("start").to_dicts()
        if listing
        else []
    )
    return [
        (
            f"adjustment, {row['kind']}",
            row["quantity"],
            f"{row['start']} to {row['end']}" + f": {row['reason']}" * bool(row["reason"]),
        )
        for row in rows
    ]


_LEAD_TIMES = ("lead_time_days", "lead_time_working_days", "lead_time_sd_days")
_UNUSED = ("current_min", "current_max")


def terms_section(reread: Reread) -> str:
    given, rows = _given(reread), list[tuple[str, Any, str]]()
    for name in (*ITEM_TERMS, "receiving_capacity"):
        value, origin = _term(reread, name, given.get(name) or _worked_out(reread, name))
        if value is not None and _applies(reread, name):
            rows.append((name, _spelled(name, value), origin))
    (days, quantities), start = reread.inputs.open_orders, reread.context.inputs.horizon.start
    for at in range(reread.item["open_from"], reread.item["open_to"]):
        use = f"counted from {day_of(start + days[at])}" if quantities[at] else "disregarded: too long overdue"
        rows.append(("open order", float(quantities[at]), f"open_orders, {use}"))
    rows += booking_rows(reread) + override_rows(reread) + _adjustment_rows(reread)
    if "price_breaks" in (inputs := reread.inputs).rows:
        own = slice(inputs.terms["break_from"][reread.place], inputs.terms["break_to"][reread.place])
        rows += [
            (f"price from {shown(least)}", price, "price_breaks" + _delivered(first, last))
            for least, price, first, last in inputs.rows["price_breaks"][own].tolist()
        ]
    return section("Terms", table(rows, left=(0, 2)))


def _delivered(first: float, last: float) -> str:
    ends = [f" {word} {day_of(int(day))}" for word, day in (("from", first), ("until", last)) if math.isfinite(day)]
    return f", for deliveries{''.join(ends)}" if ends else ""


def _term(reread: Reread, name: str, origin: str) -> tuple[Any, str]:
    """The value that the plan used, and its origin. Mostly that is the item's own, whose origin is given."""
    value = reread.terms[name]
    if name == "safety_stock" and value is None and reread.nightly:
        basis = "fill_rate" if reread.terms["lost_sale_cost"] is None else "lost_sale_cost"
        origin = f"follows from {basis} {shown(reread.terms[basis])} and the forecast's distribution"
        if reread.terms["max_cover_days"]:
            origin += ", or from the cost of waste where that matters"
        if reread.item[name] == reread.terms["stock_floor"]:
            origin = "raised to the stock_floor"
        if not reread.inputs.bought[reread.place]:
            origin = "none, as it is selling down"
        return float(reread.item["safety_stock"]), origin
    if name in _LEAD_TIMES and value and reread.terms.get("trust"):
        stated = shown(reread.terms["stated_working_days" if "working" in name else "stated_lead_time"])
        return value, "learned from receipts" + ("" if "sd" in name else f", where {origin} states {stated}")
    if name == "pack_size" and reread.context.settings.continuous:
        return 0, "continuous allows any fraction"
    if name == "pack_size" and reread.terms["units_per_purchase_unit"] and reread.item[name] != value:
        return float(reread.item[name]), f"{shown(value)} from {origin}, raised to whole purchase units"
    if name == "on_hand" and value and reread.terms["replaces"]:
        return value, f"{origin}, with the stock of what it replaces"
    if value is None:
        return reread.shared.get(name), "another item of its order group"
    return value, origin


def _applies(reread: Reread, name: str) -> bool:
    if name == "fill_rate":
        return reread.nightly and reread.terms["lost_sale_cost"] is None
    if name in ("lost_sale_cost", "lead_time_sd_days", "fill_floor"):
        return reread.nightly
    return reread.terms["allow_shortage"] if name == "shortage_cost_per_year" else name not in _UNUSED


def _spelled(name: str, value: Any) -> Any:
    if name in ITEM_TERMS and ITEM_TERMS[name].kind == "weekdays":
        return spell_weekdays(int(value))
    if name == "allow_shortage":
        return "yes (class B)" if value else "no (class A)"
    return value


def _given(reread: Reread) -> dict[str, str]:
    """The row that gives each term. The item's wins over its supplier's, and a warehouse's own over a shared one."""
    listings, terms, origins = reread.context.inputs.listings, reread.terms, dict[str, str]()
    if "stock" in listings:
        origins["on_hand"] = "the stock table"
    for name, key in (("items", "sku"), ("suppliers", "supplier"), ("warehouses", "warehouse")):
        for warehouse in dict.fromkeys([terms["warehouse"], ""]) if name in listings else ():
            for row in listings[name].rows([warehouse]).filter(**{key: terms[key]}).head(1).iter_rows(named=True):
                place = f"{name} row {row['row']} ({os.path.basename(row['file'])})"
                origins = {column: place for column, cell in row.items() if cell is not None} | origins
    return origins


def _worked_out(reread: Reread, name: str) -> str:
    settings = reread.context.settings
    if name in TERMS and getattr(settings, name) is not None:
        return "the default" if getattr(settings, name) == TERMS[name].default else "a setting"
    if name == "holding_cost_per_year":
        return f"unit_cost × holding_rate {shown(settings.holding_rate)}"
    if name == "shortage_cost_per_year":
        return f"holding_cost_per_year × shortage_ratio {shown(settings.shortage_ratio)}"
    if name == "allow_shortage" and settings.no_shortage_share is not None:
        return f"the A/B split, at no_shortage_share {shown(settings.no_shortage_share)}"
    return "the default"


def shelf_notes(reread: Reread) -> list[str]:
    inputs, place, terms, notes = reread.inputs, reread.place, reread.terms, []
    if terms["discontinued"]:
        notes.append(fact_text(Fact.DISCONTINUED))
    elif terms["no_orders_after"]:
        notes.append(fact_text(Fact.LAST_ORDER, terms["no_orders_after"]))
    if terms["stock_floor"] and reread.item["safety_stock"] == terms["stock_floor"]:
        notes.append(f"Its safety stock is the stock_floor of {shown(terms['stock_floor'])}.")
    if terms["stock_cap"] is not None and inputs.bought[place]:
        notes.append(f"Only a pack or a minimum may take stock above the stock_cap of {shown(terms['stock_cap'])}.")
    if terms.get("sold_in_kits") is not None:
        notes.append(fact_text(Fact.IN_KITS))
    if terms["launch_date"] and terms["launch_date"] > day_of(inputs.start):
        notes.append(fact_text(Fact.LAUNCH, terms["launch_date"]))
    if delay := terms.get("delay"):
        way = "later" if delay > 0 else "sooner"
        notes.append(f"By its receipts it comes {days_text(abs(delay))} {way} than promised. The sums allow for that.")
    if (share := terms.get("share_arriving", 1)) < 1:
        notes.append(f"By its receipts {share:.1%} of what is ordered comes, and open orders count for no more.")
    if "written_off" in inputs.terms and (units := float(inputs.terms["written_off"][place])):
        day = day_of(inputs.start + int(inputs.terms["first_expiry"][place]))
        notes.append(f"{shown(units)} units will expire unsold, the first after {day}, and are not counted on.")
    return notes
