"""`forecast` on one batch."""

import numpy as np
import polars as pl

from cyclestock.commands import Command
from cyclestock.context import Context, Output
from cyclestock.forecasting.fit import USUAL_CYCLE, Fit, fit
from cyclestock.forecasting.remarks import history_exceptions
from cyclestock.ingest.batch import BatchTables
from cyclestock.numerics.distribution import quantiles
from cyclestock.outputs.keys import key_columns, keys_of
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.arrays import Array, wrap, wrap_dates
from cyclestock_io.write.tables import conform

_DECIMALS = 6


def forecast_batch(context: Context, tables: BatchTables, map_: Mapper) -> Output:
    output, items, horizon = Output(), tables.catalog.items, context.inputs.horizon
    if items.is_empty():
        return output
    by_last_cycle = context.settings.selection == "last_cycle"
    cycles = items["cycle_days"].fill_null(USUAL_CYCLE).to_numpy() if by_last_cycle else None
    forecaster = context.forecaster(tables, items)
    fitted = fit(forecaster, horizon.start + horizon.edges[-1], context.workspace, cycles, map_, for_drift=False)
    output.found += history_exceptions(items, fitted)
    order = np.lexsort((items["sku_rank"].to_numpy(), items["warehouse_rank"].to_numpy()))
    order = order[((forecaster.history.rows >= 0) | fitted.traits["launched"])[order]]
    for at in range(0, len(order), step := context.workspace.chunk_cells // (4 * horizon.days) + 1):
        _write(context, (tables.batch.number, at), items, order[at : at + step], fitted, output)
    return output


def _write(
    context: Context, position: tuple[int, int], items: pl.DataFrame, tile: Array, fitted: Fit, output: Output
) -> None:
    horizon, keys = context.inputs.horizon, keys_of(items[tile], ("warehouse", "sku"))
    starts = horizon.edges[:-1] - horizon.edges[0]
    daily = context.workspace.empty(len(tile), int(horizon.edges[-1] - horizon.edges[0]))
    fitted.daily(tile, horizon.first_period, daily)
    quantities = (daily if horizon.period == "day" else np.add.reduceat(daily, starts, axis=1)).round(_DECIMALS).ravel()
    columns = {"date": wrap_dates(np.tile(starts, len(tile)), horizon.first_period), "quantity": wrap(quantities)}
    rows = key_columns(keys, counts=np.full(len(tile), len(starts))) | columns
    output.write(context, "demand", position, conform("demand", rows))
    output.count(items=len(tile), demand=float(quantities.sum()))
    if shares := context.settings.quantiles:
        means = daily[:, -horizon.edges[0] :][:, : horizon.days].sum(axis=1).round(_DECIMALS)
        variances = fitted.variance(means, horizon.start, np.full(len(tile), horizon.days), tile)
        found = np.empty((len(shares), len(tile)))
        for share, own in zip(shares, found, strict=True):
            quantiles(means, variances, fitted.traits["whole"][tile], share, own)
        columns = {"quantile": wrap(np.tile(shares, len(tile))), "quantity": wrap(found.T.ravel().round(_DECIMALS))}
        rows = key_columns(keys, counts=np.full(len(tile), len(shares))) | columns
        output.write(context, "quantiles", position, conform("quantiles", rows))


COMMAND = Command(forecast_batch, ["demand", "exceptions"], ["items", "demand"])
