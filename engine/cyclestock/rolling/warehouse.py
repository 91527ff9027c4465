"""A warehouse as a night takes it: its terms, position and history."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cyclestock.context import Context
from cyclestock.forecasting.history import History, history_of
from cyclestock.planning.demand import Totals
from cyclestock.planning.groups import Chunk, cut_warehouses, form_groups
from cyclestock.planning.pack import Opened
from cyclestock.planning.site import Site, site_of
from cyclestock_io.arrays import Array


class Service(NamedTuple):
    """[item]"""

    fill_rate: Array
    safety: Array  # Given by the user, or NaN.

    def at_fill(self, fill_rate: float) -> "Service":
        return self._replace(fill_rate=np.full(len(self.safety), fill_rate))


@dataclass(frozen=True)
class Warehouse:
    chunk: Chunk
    site: Site
    history: History
    service: Service
    days: int  # That a night plans.
    forecast: Totals | None = None  # The user's own.

    @property
    def name(self) -> str:
        return self.chunk.groups["warehouse"][0]


def warehouses_of(context: Context, opened: Opened) -> Iterator[Warehouse]:
    inputs, own = context.inputs, opened.matrices.get("demand")
    for chunk in cut_warehouses(form_groups(opened.catalog, context.settings, opened.number)):
        history = history_of(opened.matrices["history"], inputs.series["history"].horizon, chunk.items)
        service = Service(chunk.items["fill_rate"].to_numpy(), chunk.items["safety_stock"].fill_null(np.nan).to_numpy())
        forecast = Totals(own.totals, chunk.rows("demand"), inputs.horizon.edges) if own else None
        site = site_of(chunk, inputs.horizon, context.settings)
        yield Warehouse(chunk, site, history, service, inputs.night_days, forecast)
