"""What a run returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from cyclestock_io.forks import claim_threads
from cyclestock_io.schema import OUTPUTS

if TYPE_CHECKING:
    import polars as pl


def _read_stored(folder: str, run: dict[str, Any], table: str) -> pl.DataFrame:
    from cyclestock_io.publish.stored import table_as_stored

    claim_threads()
    return table_as_stored(folder, run, table)


class Result:
    """The output tables as Polars DataFrames, each loaded on first use, and `run`, the content of run.json."""

    orders: pl.DataFrame
    deliveries: pl.DataFrame
    items: pl.DataFrame
    groups: pl.DataFrame
    exceptions: pl.DataFrame
    orders_to_send: pl.DataFrame
    purchase_orders: pl.DataFrame
    transfers: pl.DataFrame
    supplier_performance: pl.DataFrame
    demand: pl.DataFrame
    quantiles: pl.DataFrame
    policies: pl.DataFrame
    savings: pl.DataFrame
    scorecard: pl.DataFrame
    changes: pl.DataFrame

    def __init__(self, run: dict[str, Any], tables: dict[str, Callable[[], pl.DataFrame]]) -> None:
        self.run = run
        self._tables = {name: read for name, read in tables.items() if not OUTPUTS[name].internal}

    @classmethod
    def stored(cls, folder: str, run: dict[str, Any]) -> Result:
        tables = dict.fromkeys(file["table"] for file in run["files"])
        return cls(run, {table: partial(_read_stored, folder, run, table) for table in tables})

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in OUTPUTS or name not in self._tables:
            raise AttributeError(f"This result has no table '{name}'.")
        table = self._tables[name]()
        setattr(self, name, table)
        return table

    def __repr__(self) -> str:
        return f"<cyclestock {self.run['command']} result: {', '.join(self._tables)}>"
