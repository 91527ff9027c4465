"""What a run needs beyond what can spill, so that it can say at its start if `memory` is too little.

The sizes are fitted to the peak resident memory of runs on 40,000 to 10,000,000 items.
"""

import logging
import math
from collections.abc import Iterator, Sequence

from cyclestock.context import Context
from cyclestock.rules.tariff.rule import TARIFF_TERMS
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.workspace import SPILL_DIVISOR

log = logging.getLogger("cyclestock")

# Bytes.
_PROGRAM = 380e6  # Python, the libraries and the kernels.
_ITEM = {"plan": 400, "forecast": 400, "replenish": 1500, "backtest": 1500}  # Its terms, state and results.
_ROW = 350  # Of one of the `_TABLES_HELD`.
_ROWS_AN_ITEM = 16  # So many take as much as an item with its days.
_SERIES = 100  # Of history: its place among the sums.
_SETTLED_ITEM = 600
_DOCK_CELL = 10  # A cell is an item on a day, or in a period of history.
_TARIFF_CELL = 20
_REPLAYED_CELL = 12
_NETWORK_CELL = 32

_TABLES_HELD = ("events", "prices", "price_breaks", "open_orders", "customer_orders")
_STEP = 100e6  # The advice is rounded up to this.


def loads(context: Context) -> dict[str, int]:
    """Each warehouse's items, and as many more as take the memory of its own rows of the `_TABLES_HELD`."""
    held = [listing.partition.sizes for table, listing in context.inputs.listings.items() if table in _TABLES_HELD]
    return {
        name: items + sum(sizes[name] for sizes in held) // _ROWS_AN_ITEM
        for name, items in context.inputs.sizes.items()
    }


def warn_of_memory(context: Context, batches: Sequence[WarehouseBatch]) -> None:
    """It is only logged, since no result depends on `memory`."""
    needs = dict(_needs(context, max(batches, key=lambda batch: batch.items)))
    least = sum(needs.values()) / (1 - 1 / SPILL_DIVISOR)
    memory = context.workspace.memory
    capped = memory < context.settings.memory
    if least > memory:
        log.warning(
            "Warning: this run needs about %dMB, and %s is %dMB. The largest part is for %s. "
            "It goes on, and may take more than it has. %s",
            math.ceil(least / _STEP) * _STEP / 1e6,
            "the container's limit for each process" if capped else "memory",
            memory / 1e6,
            max(needs, key=needs.__getitem__),
            "Raise the limit." if capped else "Set memory to at least that, on a machine that has it.",
        )


def _needs(context: Context, largest: WarehouseBatch) -> Iterator[tuple[str, float]]:
    """What each need is for, and its bytes."""
    inputs = context.inputs
    items = sum(inputs.sizes[name] for name in largest.warehouses)
    own = f"the {items:,} items of one warehouse"
    yield "the program itself", _PROGRAM
    yield own, _ITEM[context.command] * items
    for table in filter(inputs.listings.__contains__, _TABLES_HELD):
        sizes = inputs.listings[table].partition.sizes
        yield f"the rows of {table}", _ROW * sum(sizes[name] for name in {"", *largest.warehouses})
    if inputs.sales:
        yield "finding every item's history", _SERIES * len(inputs.sales.sku_of)
    if context.settles:
        yield "weighing tonight's lines over all warehouses", _SETTLED_ITEM * sum(inputs.sizes.values())
    if context.command == "backtest":
        cells = items * len(inputs.series["history"].horizon.edges)
        if inputs.centres:
            yield f"replaying the {items:,} items of a network together", _NETWORK_CELL * cells
        else:
            yield f"replaying {own} together", _REPLAYED_CELL * cells
    if context.command != "forecast":
        cells = max(inputs.sizes.values()) * inputs.planned_days
        if _is_given(context, "receiving_capacity"):
            yield "levelling the dock of the largest warehouse", _DOCK_CELL * cells
        if _has_tariff(context) and _groups_are_warehouses(context):
            yield "weighing the buying terms of the largest order group", _TARIFF_CELL * cells


def _is_given(context: Context, column: str) -> bool:
    return any(column in listing.source.columns for listing in context.inputs.listings.values())


def _has_tariff(context: Context) -> bool:
    return context.settings.table("price_breaks") is not None or any(
        _is_given(context, term) or context.settings.term(term) for term in TARIFF_TERMS
    )


def _groups_are_warehouses(context: Context) -> bool:
    """Suppliers' sizes are not known before their warehouse is read."""
    grouping, columns = context.settings.grouping, context.inputs.listings["items"].source.columns
    return grouping == "warehouse" or (grouping == "supplier" and "supplier" not in columns)
