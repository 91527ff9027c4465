"""The whole account of one item, or as much of it as the output alone can give."""

from typing import Any

from cyclestock.explain.cycle import cycle_section
from cyclestock.explain.network import stores_section, transfers_section
from cyclestock.explain.orders import orders_section
from cyclestock.explain.recorded import recorded_sections
from cyclestock.explain.reopen import reopened
from cyclestock.explain.rerun import plan_again
from cyclestock.explain.stored import Stored, find
from cyclestock.explain.terms import terms_section
from cyclestock.explain.text import paragraph, section, table
from cyclestock_io.schema import OUTPUT_KEYS, InputError


def explain(folder: str, sku: str, warehouse: str | None = None) -> str:
    """Why the output of `plan` or `replenish` in `folder` gives this item its orders."""
    stored = find(folder, sku, warehouse)
    body = _sections(stored) if stored.item else ["This item was left out of the plan."]
    return "\n\n".join(filter(None, [_title(stored), *body, transfers_section(stored), _exceptions(stored)]))


def _title(stored: Stored) -> str:
    names = {"SKU": stored.sku, "warehouse": stored.warehouse, "supplier": stored.item.get("supplier")}
    run = "{command}, {horizon[start]} to {horizon[end]}".format(**stored.run)
    return ", ".join(f"{name} {key}" for name, key in names.items() if key) + f" ({run})"


def _sections(stored: Stored) -> list[str]:
    orders, group = stored.orders(), stored.group()
    try:
        with reopened(stored) as context:
            rerun = plan_again(context, stored)
            sums = orders_section(rerun, orders, stored.reasons())  # First, as it checks the rerun against the output.
            return [terms_section(rerun), stores_section(rerun), cycle_section(rerun, group), sums]
    except InputError as error:
        if (reasons := stored.reasons()) is not None:
            return recorded_sections(stored, reasons, str(error))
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
