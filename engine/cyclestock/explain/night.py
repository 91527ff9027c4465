"""A night's account of an item, from the reasons that it recorded. It needs no inputs."""

from typing import Any

import polars as pl

from cyclestock.explain.items import STAGE, from_source, why_none
from cyclestock.explain.stored import Stored
from cyclestock.explain.sums import sums, why_sent
from cyclestock.explain.text import days_text, paragraph, section, shown, table


def night_sections(stored: Stored, *notes: str) -> list[str]:
    """`notes` tell of the item's terms."""
    reasons, orders, stage = stored.reasons(), stored.orders(), stored.stage()
    later = orders.filter(pl.col("order_date") >= stored.next_run).select("order_date", "delivery_date", "quantity")
    why = why_none(stored.idle(), stored.run["settings"]["grouping"], *(stage[name] for name in STAGE))
    tonight, sourced = [paragraph(why, *notes)], [from_source(*line) for line in stored.further_lines().rows()]
    if reasons is not None:
        tonight = [paragraph(*dict.fromkeys(why_sent(reasons))), *sums(reasons, *notes)]
    elif orders.height > later.height and not sourced:  # The run kept no reasons.
        tonight, later = [], orders.select(later.columns)
    return [
        section("Cycle", _cycle(stored, stage)),
        section("Tonight", *tonight, paragraph(*sourced)) if tonight else "",
        section(
            "Later orders",
            table([later.columns, *later.rows()], left=(0, 1)) if later.height else "None.",
            "These are projected on the forecast. Each is decided again before its order date." if later.height else "",
        ),
    ]


def recorded_terms(stored: Stored) -> str:
    terms = {"forecast over the horizon": stored.item["demand"], "safety_stock": stored.item["safety_stock"]}
    if (reasons := stored.reasons()) is not None:
        line = reasons.row(0, named=True)
        terms |= {name: line[name] for name in ("on_hand", "position", "pack_size", "min_order_quantity")}
        terms["days from order to delivery"] = (line["delivery_date"] - line["order_date"]).days
    return section("Terms", table(list(terms.items())))


def _cycle(stored: Stored, stage: dict[str, Any]) -> str:
    group, cycle = stored.group(), days_text(stage["cycle"])
    fill = stored.item.get("expected_fill")
    expected = "" if fill is None else f"This item is expected to fill {fill:.1%} of its demand over the horizon."
    if group["cycle_days"] is None:
        return paragraph("Its order group has no cycle: it has no demand, or its stock costs nothing.", expected)
    if not stage["load"]:
        return paragraph(
            f"Its order group orders when waiting would cost more than deliveries do, and then for about {cycle}.",
            "That balances the costs of deliveries and lines against holding, safety stock included.",
            expected,
        )
    return paragraph(
        f"Its order group keeps to a cycle of {cycle}.",
        f"cycle_days is given as {stage['fixed_cycle']}, so there was no search." if stage["fixed_cycle"] else "",
        "It was replanned tonight." if group["replanned"] else f"It was kept, as fixed on {stage['start']}.",
        "Drift was not checked tonight." if group["drift"] is None else f"Drift is {shown(round(group['drift'], 4))}.",
        expected,
    )
