"""A pack as the warehouses that nights are run on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cyclestock.context import Context, Output, Pack
from cyclestock.forecasting.fit import History
from cyclestock.forecasting.window import history_of
from cyclestock.ingest.partition import Mapper
from cyclestock.planning.groups import Chunk, cut_warehouses, form_groups
from cyclestock.planning.pack import Opened, open_pack
from cyclestock.planning.site import Site, Totals, site_of
from cyclestock.rolling.safety import Service


@dataclass
class Warehouse:
    chunk: Chunk
    site: Site
    history: History
    service: Service
    days: int  # That a night plans.
    forecast: Totals | None = None  # The user's own.


def warehouses(context: Context, pack: Pack, map_: Mapper, output: Output) -> Iterator[Warehouse]:
    """Writes the pack's exceptions once it is exhausted."""
    with open_pack(context, pack, map_, output) as opened:
        yield from warehouses_of(context, opened)


def warehouses_of(context: Context, opened: Opened) -> Iterator[Warehouse]:
    inputs, own = context.inputs, opened.matrices.get("demand")
    for chunk in cut_warehouses(form_groups(opened.catalog, context.settings)):
        history = history_of(opened.matrices["history"], inputs.series["history"].horizon, chunk.items)
        service = Service(chunk.items["fill_rate"].to_numpy(), chunk.items["safety_stock"].fill_null(np.nan).to_numpy())
        forecast = Totals(own.totals, chunk.rows("demand"), inputs.horizon.edges) if own else None
        yield Warehouse(
            chunk, site_of(chunk, inputs.horizon, context.settings), history, service, inputs.night_days, forecast
        )
