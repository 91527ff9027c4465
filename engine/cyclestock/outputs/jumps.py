"""A whole run's forecast or stock that has jumped since the previous run, as it does when an export breaks."""

import math
from collections.abc import Iterator, Mapping
from datetime import date

from cyclestock.context import Context, Output
from cyclestock.ingest.previous import Previous
from cyclestock.night.state import MISSING_ORDER

_JUMP = 1.4  # The factor for a large run. Less would stop on a season's turn, and more would pass half an export.
_FEW_ITEMS = 1.5  # Over the root of the number of items, it is added to that: a few items swing by chance.
_LONGEST_GAP = 14  # Days between two runs, past which anything may have changed.
_REMEDY = "If that is right, run once with --no-strict."


def doubt_jumps(context: Context, output: Output) -> None:
    previous, horizon = context.inputs.previous, context.inputs.horizon
    if previous is None or horizon.start - previous.as_of > _LONGEST_GAP:
        return
    now, then = output.totals, previous.run["totals"]
    factor = _JUMP + _FEW_ITEMS / math.sqrt(max(now["items"], then["items"], 1))
    daily = now["demand"] / horizon.days
    remedy = f" {_REMEDY}" if context.settings.strict else ""
    for warning in (
        *_forecast_jump(daily, previous, factor),
        *_stock_jump(now, then, daily * (horizon.start - previous.as_of), factor),
    ):
        output.warnings[warning + remedy] += 1


def doubt_lost_orders(context: Context, output: Output) -> None:
    """There are nights without open orders, but not while last night's have yet to come."""
    previous, orders = context.inputs.previous, context.inputs.partitions.get("open_orders")
    if previous is None or orders is None or orders.sizes:
        return
    now, then = output.totals, previous.run["totals"]
    delivered = now["on_hand"] + now["sold_since_previous"] - (then["on_hand"] or 0)
    if output.exceptions[MISSING_ORDER.name] or delivered < (then["on_order"] or 0) / 2:
        output.warnings[
            f"{orders.source.name} has no rows, but what the previous run ordered or awaited has not come into stock. "
            "Export it again. If nothing is on order, use --open-orders none."
        ] = 1


def _forecast_jump(daily: float, previous: Previous, factor: float) -> Iterator[str]:
    start, end = (date.fromisoformat(previous.run["horizon"][name]) for name in ("start", "end"))
    before = previous.run["totals"]["demand"] / ((end - start).days + 1)
    if max(daily, before) > max(factor * min(daily, before), 1):
        yield (
            f"The forecast has jumped since the previous run, from {before:,.1f} to {daily:,.1f} units a day. "
            "Check history, demand and items for missing or doubled rows, and for a change of unit."
        )


def _stock_jump(now: Mapping[str, float], then: Mapping[str, float], forecast: float, factor: float) -> Iterator[str]:
    """Deliveries explain a rise, and sales a fall. So does a unit for each item."""
    if then["on_hand"] is None:
        return
    delivered = max(then["on_order"] + then["units_to_send"] - now["on_order"], 0)
    most = factor * then["on_hand"] + delivered + now["items"]
    least = (then["on_hand"] - max(now["sold_since_previous"], forecast)) / factor - now["items"]
    if not least <= now["on_hand"] <= most:
        yield (
            f"Stock has jumped since the previous run, from {then['on_hand']:,.0f} to {now['on_hand']:,.0f} units, "
            "which sales and deliveries don't explain. Check on_hand for missing or doubled rows, "
            "and for a change of unit."
        )
