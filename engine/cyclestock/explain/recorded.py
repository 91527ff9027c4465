"""The account of an item's orders to send, from what the night recorded. It needs no inputs."""

import polars as pl

from cyclestock.explain.stored import Stored
from cyclestock.explain.sums import sums
from cyclestock.explain.text import days_text, paragraph, section, table


def recorded_sections(stored: Stored, reasons: pl.DataFrame, why: str) -> list[str]:
    """`why` says what keeps the item from being planned again."""
    later = stored.orders().select("order_date", "delivery_date", "quantity")[
        reasons.filter(pl.col("quantity") > 0).height :
    ]
    return [
        paragraph("This account is from what the run recorded.", why),
        section("Terms", _terms(stored, reasons)),
        section("Cycle", _cycle(stored)),
        section("Orders to send", *sums(reasons)),
        section("Later orders", table([later.columns, *later.rows()], left=(0, 1)) if later.height else "None."),
    ]


def _terms(stored: Stored, reasons: pl.DataFrame) -> str:
    line = reasons.row(0, named=True)
    terms = {
        "on_hand": line["on_hand"],
        "on order": line["position"] - line["on_hand"],
        "position": line["position"],
        "forecast over the horizon": stored.item["demand"],
        "safety_stock": line["safety_stock"] + line["held_back"],
        "days from order to delivery": (line["delivery_date"] - line["order_date"]).days,
        "pack_size": line["pack_size"],
        "min_order_quantity": line["min_order_quantity"],
    }
    return table(list(terms.items()))


def _cycle(stored: Stored) -> str:
    group, stage = stored.group(), stored.stage()
    return paragraph(
        f"Its order group has a cycle of {days_text(stage['cycle'])}.",
        f"cycle_days is given as {stage['fixed_cycle']}, so there was no search." * bool(stage["fixed_cycle"]),
        "It was replanned tonight." if group["replanned"] else f"It was kept, as fixed on {stage['start']}.",
        "Drift was not checked tonight." if group["drift"] is None else f"Drift is {group['drift']:.4f}.",
    )
