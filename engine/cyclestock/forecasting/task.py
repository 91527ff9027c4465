"""`forecast` on one pack."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cyclestock.context import Context, Output, Pack
from cyclestock.forecasting.fit import Fit, fit
from cyclestock.forecasting.history import USUAL_CYCLE, history_of, look_back
from cyclestock.planning.exceptions import worded
from cyclestock.planning.keys import keys_of, repeated
from cyclestock.planning.pack import open_pack
from cyclestock.workspace import Mapper
from cyclestock_io.arrays import wrap, wrap_dates
from cyclestock_io.output.tables import conform


def forecast_pack(context: Context, pack: Pack, map_: Mapper) -> Output:
    output, written, by_last_cycle = Output(), 0, context.settings.selection == "last_cycle"
    with open_pack(context, pack, map_, output, costed=False) as opened:
        for items in opened.catalog.items.partition_by("warehouse"):
            history = history_of(opened.matrices["history"], context.inputs.series["history"].horizon, items)
            cycles = items["cycle_days"].fill_null(USUAL_CYCLE).to_numpy() if by_last_cycle else None
            fitted = fit(look_back(history), context.workspace, cycles, map_)
            opened.found.extend(history_exceptions(items, fitted))
            _write_demand(context, (pack.number, written), items, fitted, output)
            written += items.height
    return output


def history_exceptions(items: pl.DataFrame, fitted: Fit, *, forecasting: bool = True) -> Iterator[pl.DataFrame]:
    rows = items.select("warehouse", "supplier", "sku", "unit_cost")
    if forecasting and not fitted.launched.all():
        yield worded("no_history", rows.filter(~fitted.launched))
    if fitted.dropped.any():
        yield worded("dropped_returns", rows.with_columns(quantity=fitted.dropped).filter(fitted.dropped > 0))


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
