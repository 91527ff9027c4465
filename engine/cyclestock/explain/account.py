"""The whole account of one item, or as much of it as the output alone can give."""

from typing import Any

from cyclestock.explain.cycle import cycle_section
from cyclestock.explain.items import fact_texts
from cyclestock.explain.night import night_sections, recorded_terms
from cyclestock.explain.orders import orders_section
from cyclestock.explain.rerun import plan_again, read_night, reopened
from cyclestock.explain.stored import Stored, find
from cyclestock.explain.stores import stored_orders, stores_section, transfers_section
from cyclestock.explain.terms import booking_note, shelf_notes, terms_section
from cyclestock.explain.text import paragraph, section, table
from cyclestock_io.schema import OUTPUT_KEYS, InputError


def explain(folder: str, sku: str, warehouse: str | None = None) -> str:
    """Why the output of `plan` or `replenish` in `folder` gives this item its orders."""
    stored = find(folder, sku, warehouse)
    sections = _night_sections if stored.run["command"] == "replenish" else _plan_sections
    body = sections(stored) if stored.item else ["This item was left out of the plan."]
    return "\n\n".join(filter(None, [_title(stored), *body, transfers_section(stored), _exceptions(stored)]))


def _title(stored: Stored) -> str:
    names = {"SKU": stored.sku, "warehouse": stored.warehouse, "supplier": stored.item.get("supplier")}
    run = "{command}, {horizon[start]} to {horizon[end]}".format(**stored.run)
    return ", ".join(f"{name} {key}" for name, key in names.items() if key) + f" ({run})"


def _night_sections(stored: Stored) -> list[str]:
    try:
        with reopened(stored) as context:
            reread = read_night(context, stored)
            stores = stores_section(stored_orders(context, stored), context.inputs.horizon.start)
            return [terms_section(reread), stores, *night_sections(stored, booking_note(reread), *shelf_notes(reread))]
    except InputError as error:
        why = paragraph("These terms are from what the run recorded.", str(error))
        return [why, recorded_terms(stored), *night_sections(stored, *fact_texts(stored.facts()))]


def _plan_sections(stored: Stored) -> list[str]:
    orders, group = stored.orders(), stored.group()
    try:
        with reopened(stored) as context:
            rerun = plan_again(context, stored)
            sums = orders_section(rerun, orders)  # First, as it checks the rerun against the output.
            stores = stores_section(rerun.store_orders, context.inputs.horizon.start)
            return [terms_section(rerun), stores, cycle_section(rerun, group), sums]
    except InputError as error:
        lines = orders.drop(OUTPUT_KEYS)
        return [
            paragraph("The sums can't be shown.", str(error), "What follows is from the output alone."),
            section("Item", _figures(stored.item)),
            section("Order group", _figures(group)),
            section("Orders", table([lines.columns, *lines.rows()], left=(0, 1)) if lines.height else "None."),
        ]


def _figures(row: dict[str, Any]) -> str:
    return table([(name, value) for name, value in row.items() if name not in OUTPUT_KEYS and value is not None])


def _exceptions(stored: Stored) -> str:
    rows = stored.exceptions().select("kind", "date", "message").iter_rows()
    found = [paragraph(f"{kind}, {day}:" if day else f"{kind}:", message) for kind, day, message in rows]
    return section("Exceptions", "\n".join(found) or "None.")
