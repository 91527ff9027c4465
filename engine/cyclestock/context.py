"""What a job's task is given, and what it hands back."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pyarrow as pa

from cyclestock.ingest.inputs import Inputs
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace
from cyclestock_io.output.parts import Part, PartWriter


@dataclass
class Pack:
    number: int
    warehouses: list[str]
    items: int  # An estimate.


@dataclass(frozen=True)
class Context:
    command: str
    settings: Settings
    inputs: Inputs
    workspace: Workspace
    writer: PartWriter
    largest: dict[str, list[float]] = field(default_factory=lambda: {"group": [], "item": []})  # Sizes seen so far.

    @property
    def chunk_items(self) -> int:
        """About this many items are planned together."""
        return self.workspace.chunk_cells // (self.inputs.horizon.days + 1)


@dataclass
class Output:
    """Written parts and their totals. Outputs add up, from chunks to packs to the run."""

    parts: list[Part] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)
    exceptions: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)  # Each has a {} for its count.
    docks: list[dict[str, Any]] = field(default_factory=list)
    curves: list[tuple[str, float, tuple[str, ...], Any]] = field(default_factory=list)  # Chart, −size, keys, series.
    tallies: list[pl.DataFrame] = field(default_factory=list)  # Of a backtest.
    shared_used: int = 0  # A bit for each item row without a warehouse that some warehouse used.
    unplaced: list[pl.DataFrame] = field(default_factory=list)  # Faults of rows without a warehouse.

    def write(self, context: Context, table: str, position: tuple[int, int], rows: pa.Table) -> None:
        self.parts.append(context.writer.write(table, position, rows))

    def count(self, **totals: float) -> None:
        for name, total in totals.items():
            self.totals[name] = self.totals.get(name, 0) + total

    def add(self, other: "Output") -> None:
        self.parts += other.parts
        self.curves += other.curves
        self.tallies += other.tallies
        self.docks += other.docks
        self.count(**other.totals)
        self.exceptions += other.exceptions
        self.warnings += other.warnings
        self.shared_used |= other.shared_used
        self.unplaced += other.unplaced
