"""What a command's work on a warehouse batch is given, and what it hands back."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa

from cyclestock.forecasting.adjustments import KitUse, adjustments_of
from cyclestock.forecasting.fit import Fit, Forecaster, fit
from cyclestock.forecasting.kits import kit_use
from cyclestock.forecasting.lessons import Lessons, forecaster_of
from cyclestock.ingest.batch import BatchTables
from cyclestock.ingest.inputs import InputTables
from cyclestock.network.needs import StoreNeeds
from cyclestock.network.positions import Positions
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.write.parts import Part, PartWriter


@dataclass(frozen=True)
class Context:
    command: str
    settings: Settings
    inputs: InputTables
    workspace: Workspace
    writer: PartWriter
    lessons: Lessons | None = None  # Of a run with history.
    alone: bool = False  # Whether there is nothing to settle after all.

    @property
    def chunk_items(self) -> int:
        """About this many items are planned together."""
        return self.workspace.chunk_cells // (self.inputs.horizon.days + 1)

    @property
    def settles(self) -> bool:
        """Whether tonight's lines are weighed against each other, over all warehouses."""
        shared = bool(self.inputs.centres) or self.inputs.lanes is not None or self.settings.budget is not None
        return shared and self.command == "replenish" and not self.alone

    def proposes(self, batch: WarehouseBatch) -> bool:
        """Whether the batch's lines are yet to be settled, so that it writes nothing."""
        return self.settles and batch.settlement is None

    @property
    def networked(self) -> bool:
        """Whether a batch's plan depends on those of others."""
        return self.settles or (bool(self.inputs.centres) and self.command == "plan")

    def forecaster(self, tables: BatchTables, items: pl.DataFrame) -> Forecaster:
        """For these items of the batch."""
        horizon = self.inputs.horizon

        def fit_of(kits: pl.DataFrame) -> Fit:
            until = horizon.start + horizon.days
            return fit(self._forecaster(tables, kits, None), until, self.workspace, None, for_drift=False)

        return self._forecaster(tables, items, kit_use(tables, items, horizon, fit_of))

    def _forecaster(self, tables: BatchTables, items: pl.DataFrame, kits: KitUse | None) -> Forecaster:
        assert self.lessons is not None and tables.sales is not None
        adjustments = adjustments_of(items, tables.catalog.tables.get("adjustments"), self.inputs.horizon.start, kits)
        forecaster = forecaster_of(self.lessons, tables.sales, items)
        return forecaster._replace(history=forecaster.history._replace(adjustments=adjustments))


class Drawing(NamedTuple):
    """The curves of one group, for the report."""

    size: float  # The largest are shown.
    keys: tuple[str, ...]
    series: dict[str, tuple[Any, Any]]  # Each curve's x and y.


class Matches(NamedTuple):
    """How `items` fits the other tables, which can be judged only once all batches are read."""

    shared_used: int = 0  # A bit for each item row without a warehouse that some warehouse used.
    matched: bool = False  # Whether any history belongs to an item.
    mismatch: str = ""  # What to say if none does.

    def merged(self, other: "Matches") -> "Matches":
        shared_used = self.shared_used | other.shared_used
        return Matches(shared_used, self.matched or other.matched, self.mismatch or other.mismatch)


@dataclass
class Output:
    """Written parts and their totals. Outputs add up, from chunks to batches to the run."""

    parts: list[Part] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)
    found: list[pl.DataFrame] = field(default_factory=list)  # Exceptions that are yet to be written.
    exceptions: Counter[str] = field(default_factory=Counter)  # The written ones, by kind.
    warnings: Counter[str] = field(default_factory=Counter)  # Each has a {} for its count.
    docks: list[dict[str, Any]] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)
    tallies: list[pl.DataFrame] = field(default_factory=list)  # Of a backtest.
    matches: Matches = field(default_factory=Matches)
    unplaced: list[pl.DataFrame] = field(default_factory=list)  # Faults of rows without a warehouse.
    needs: list[StoreNeeds] = field(default_factory=list)  # For the centres.
    positions: list[Positions] = field(default_factory=list)  # For the settling.

    def write(self, context: Context, table: str, position: tuple[int, int], rows: pa.Table) -> None:
        self.parts.append(context.writer.write(table, position, rows))

    def count(self, **totals: float) -> None:
        for name, total in totals.items():
            self.totals[name] = self.totals.get(name, 0) + total

    def add(self, other: "Output") -> None:
        self.parts += other.parts
        self.count(**other.totals)
        self.found += other.found
        self.exceptions += other.exceptions
        self.warnings += other.warnings
        self.docks += other.docks
        self.drawings += other.drawings
        self.tallies += other.tallies
        self.matches = self.matches.merged(other.matches)
        self.unplaced += other.unplaced
        self.needs += other.needs
        self.positions += other.positions
