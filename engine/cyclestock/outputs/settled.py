"""Writing a settlement into the tables of a batch that is already planned."""

import polars as pl

from cyclestock.context import Context, Output
from cyclestock.model.exceptions import WHOLE_UNIT
from cyclestock.network.positions import KEYS
from cyclestock.network.settle import Settlement
from cyclestock.outputs.edits import Edits, looked_up
from cyclestock.rules.stock import EXCESS, SHORT_BEFORE_DELIVERY, UNREACHABLE
from cyclestock_io.write.parts import Part, PartFile, rows_of
from cyclestock_io.write.tables import conform, to_frame


def write_settlement(context: Context, output: Output, batch: int, settlement: Settlement) -> None:
    """The output's parts are drafts, which are now written for good."""
    edits = Edits(output, settlement, context.inputs.horizon.start + context.settings.run_every_days)
    orders_first = sorted(output.parts, key=lambda part: part.table != "orders")
    output.parts = [_rewritten(context, part, edits) for part in orders_first]
    cuts, transfers = settlement.cuts, settlement.transfers
    if transfers is not None:
        transfers = transfers.with_columns(value=pl.col("quantity") * pl.col("unit_cost"))
        output.write(context, "transfers", (batch, 0), conform("transfers", transfers))
        output.write(context, "moved", (batch, 0), conform("moved", edits.less_leaving(transfers)))
        output.count(transfers=transfers.height, value_transferred=float(transfers["value"].sum()))
        output.found = [_unless_settled(found, transfers, settlement.leaving) for found in output.found]
    deferred = cuts.filter(pl.col("budget") > 0)
    output.count(lines_rationed=int((cuts["rationing"] > 0).sum()), lines_deferred=deferred.height)
    output.count(value_deferred=float((deferred["budget"] * deferred["price"]).sum()))
    output.count(risk_deferred=float(deferred["at_stake"].sum()))
    output.count(risk_rationed=float(cuts.filter(pl.col("rationing") > 0)["at_stake"].sum()))
    output.found += [settlement.exceptions] if settlement.exceptions.height else []


def _rewritten(context: Context, part: Part, edits: Edits) -> Part:
    table, edited = part.table, bool(part.rows) and edits.touch(part.table)
    if not edited and isinstance(part.content, PartFile) and context.writer.format_of(table) != "csv":
        return part
    rows = rows_of(part)
    if edited:
        rows = edits.orders(rows) if table == "orders" else conform(table, getattr(edits, table)(to_frame(table, rows)))
    return context.writer.write(table, part.position, rows)


def _unless_settled(found: pl.DataFrame, transfers: pl.DataFrame, leaving: pl.DataFrame) -> pl.DataFrame:
    """Without the shortages and the excess that transfers end."""
    kind = found["kind"].first()
    if kind in (UNREACHABLE.name, SHORT_BEFORE_DELIVERY.name):
        moved = transfers.filter(pl.col("line").is_null()).group_by(KEYS).agg(units=pl.sum("quantity"))
    elif kind == EXCESS.name:
        moved = leaving
    else:
        return found
    return found.filter(found["quantity"] - looked_up(found, moved, KEYS, "units")["units"].fill_null(0) >= WHOLE_UNIT)
