"""An item's terms, and where each came from."""

import calendar
import os
from typing import Any

from cyclestock.explain.rerun import Rerun
from cyclestock.explain.text import section, shown, table
from cyclestock_io.arrays import day_of
from cyclestock_io.schema import TERMS

_UNUSED = ("current_min", "current_max")


def terms_section(rerun: Rerun) -> str:
    given, rows = _given(rerun), list[tuple[str, Any, str]]()
    for name in (*TERMS, "receiving_capacity"):
        value, origin = rerun.terms[name], given.get(name) or _worked_out(rerun, name)
        if name == "safety_stock" and value is None and rerun.stage is not None:
            value = float(rerun.item["safety"])
            origin = f"set from fill_rate {shown(rerun.terms['fill_rate'])} and the forecast's past errors"
        elif value is None and name in rerun.shared:
            value, origin = rerun.shared[name], "another item of its order group"
        if value is None or name in _UNUSED or (name == "fill_rate" and rerun.stage is None):
            continue
        if name == "shortage_cost_per_year" and not rerun.terms["allow_shortage"]:
            continue
        if name == "delivery_days":
            value = ",".join(day for at, day in enumerate(calendar.day_abbr) if int(value) >> at & 1)
        elif name == "allow_shortage":
            value = "yes (class B)" if value else "no (class A)"
        elif name == "pack_size" and rerun.context.settings.continuous:
            value, origin = 0, "continuous allows any fraction"
        rows.append((name, value, origin))
    (days, quantities), start = rerun.problem.opens, rerun.context.inputs.horizon.start
    for at in range(rerun.item["open_from"], rerun.item["open_to"]):
        rows.append(("open order", float(quantities[at]), f"open_orders, counted from {day_of(start + days[at])}"))
    return section("Terms", table(rows, left=(0, 2)))


def _given(rerun: Rerun) -> dict[str, str]:
    """The row that gives each term. The item's wins over its supplier's, and a warehouse's own over a shared one."""
    listings, terms, origins = rerun.context.inputs.listings, rerun.terms, dict[str, str]()
    if "stock" in listings:
        origins["on_hand"] = "the stock table"
    for name, key in (("items", "sku"), ("suppliers", "supplier"), ("warehouses", "warehouse")):
        for warehouse in dict.fromkeys([terms["warehouse"], ""]) if name in listings else ():
            for row in listings[name].rows([warehouse]).filter(**{key: terms[key]}).head(1).iter_rows(named=True):
                place = f"{name} row {row['row']} ({os.path.basename(row['file'])})"
                origins = {column: place for column, cell in row.items() if cell is not None} | origins
    return origins


def _worked_out(rerun: Rerun, name: str) -> str:
    settings = rerun.context.settings
    if name in TERMS and getattr(settings, name) is not None:
        return "the default" if getattr(settings, name) == TERMS[name].default else "a setting"
    if name == "holding_cost_per_year":
        return f"unit_cost × holding_rate {shown(settings.holding_rate)}"
    if name == "shortage_cost_per_year":
        return f"holding_cost_per_year × shortage_ratio {shown(settings.shortage_ratio)}"
    if name == "allow_shortage" and settings.no_shortage_share is not None:
        return f"the A/B split, at no_shortage_share {shown(settings.no_shortage_share)}"
    return "the default"
