"""`forecast` on one batch."""

import numpy as np
import polars as pl

from cyclestock.commands import Command
from cyclestock.context import Context, Output
from cyclestock.forecasting.exceptions import history_exceptions
from cyclestock.forecasting.fit import Fit, fit
from cyclestock.forecasting.history import USUAL_CYCLE, history_of, look_back
from cyclestock.ingest.batch import BatchTables
from cyclestock.outputs.keys import keys_of, repeated
from cyclestock.scheduler.workspace import Mapper
from cyclestock_io.arrays import wrap, wrap_dates
from cyclestock_io.output.tables import conform


def forecast_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output, written = Output(), 0
    by_last_cycle = context.settings.selection == "last_cycle"
    for items in tables.catalog.items.partition_by("warehouse"):
        history = history_of(tables.matrices["history"], context.inputs.series["history"].horizon, items)
        cycles = items["cycle_days"].fill_null(USUAL_CYCLE).to_numpy() if by_last_cycle else None
        fitted = fit(look_back(history), context.workspace, cycles, map_)
        output.found += history_exceptions(items, fitted)
        _write_demand(context, (tables.batch.number, written), items, fitted, output)
        written += items.height
    return output


def _write_demand(
    context: Context, position: tuple[int, int], items: pl.DataFrame, fitted: Fit, output: Output
) -> None:
    horizon, order = context.inputs.horizon, items["sku"].arg_sort().to_numpy().astype(np.int64)
    order, starts = order[items["history_row"].is_not_null().to_numpy()[order]], horizon.edges[:-1] - horizon.edges[0]
    for at in range(0, len(order), step := context.workspace.chunk_cells // (4 * horizon.days) + 1):
        tile = order[at : at + step]
        daily = context.workspace.empty(len(tile), int(horizon.edges[-1] - horizon.edges[0]))
        fitted.daily(tile, horizon.first_period, daily)
        quantities = (daily if horizon.period == "day" else np.add.reduceat(daily, starts, axis=1)).round(6).ravel()
        keys = repeated(keys_of(items[tile], ("warehouse", "sku")), np.full(len(tile), len(starts)))
        columns = {"date": wrap_dates(np.tile(starts, len(tile)), horizon.first_period), "quantity": wrap(quantities)}
        output.write(context, "demand", (position[0], position[1] + at), conform("demand", keys | columns))
        output.count(items=len(tile), demand=float(quantities.sum()))


COMMAND = Command(forecast_batch, ["demand", "exceptions"], ["items", "demand"])
