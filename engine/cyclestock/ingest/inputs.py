"""A run's input tables: opened, partitioned by warehouse, and agreed on the warehouses and the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import polars as pl

from cyclestock.ingest.horizon import Horizon, fix_horizon, survey_dates
from cyclestock.ingest.listing import Listing, read_listing
from cyclestock.ingest.matrix import Matrix, MatrixBuilder, keeping, passing
from cyclestock.ingest.partition import Mapper, Partition, Sorted, find_clusters, sort_out
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.settings import Settings, flag
from cyclestock.workspace import Workspace
from cyclestock_io.arrays import series
from cyclestock_io.faults import FAULTS, refuse
from cyclestock_io.schema import INPUTS, InputError
from cyclestock_io.source import ReadOptions, Source, open_source


@dataclass
class Inputs:
    demand: Partition
    listings: dict[str, Listing]
    warehouses: list[str]  # [""] if no table names any.
    horizon: Horizon
    vocabulary: Vocabulary

    @property
    def sources(self) -> dict[str, Source]:
        sources = [self.demand.source, *(listing.source for listing in self.listings.values())]
        return {source.table.name: source for source in sources}

    @property
    def sole(self) -> str | None:
        """The warehouse, if there is only one. Rows without a warehouse are then its rows."""
        return self.warehouses[0] if len(self.warehouses) == 1 else None

    @cached_property
    def sizes(self) -> dict[str, int]:
        """A bound on each warehouse's items."""
        items, demand = self.listings["items"].partition.sizes, self.demand.sizes
        if self.sole is not None:
            return {self.sole: items.total()}
        held = sum(
            (self.listings[name].partition.sizes for name in ("stock", "open_orders") if name in self.listings), demand
        )
        return {name: items[name] + min(items[""], held[name]) for name in self.warehouses}

    @cached_property
    def faults(self) -> pl.DataFrame:
        """The bad rows that were skipped while the tables were opened."""
        partitions = [self.demand, *(listing.partition for listing in self.listings.values())]
        faults = [partition.faults for partition in partitions if isinstance(partition, Sorted)]
        return self.named(pl.concat([FAULTS.to_frame(), *faults]))

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(warehouse=pl.lit(self.sole)) if self.sole else rows

    def matrix(self, pack: Sequence[str], workspace: Workspace, map_: Mapper) -> Matrix:
        stored = [""] if "" in self.demand.sizes else pack
        slices = self.demand.read(stored)
        if map_ is not map:
            slices = chain.from_iterable(map_(lambda job: list(job()), self.demand.jobs(stored)))
        builder = MatrixBuilder(stored, self.horizon, self.vocabulary, workspace)
        matrix = builder.build(slices, sum(self.sizes[name] for name in pack))
        matrix.keys, matrix.faults = self.named(matrix.keys), self.named(matrix.faults)
        return matrix


def open_inputs(settings: Settings, workspace: Workspace, map_: Mapper) -> Inputs:
    sources, vocabulary = _open_sources(settings), Vocabulary()
    source = sources.pop("demand")
    listings = {name: read_listing(source, workspace, map_) for name, source in sources.items()}
    demand = find_clusters(source, passing, map_) or sort_out(source, keeping(vocabulary), workspace, map_)
    if "" in demand.sizes and len(demand.sizes) > 1:
        demand = sort_out(source.requiring("warehouse"), keeping(vocabulary), workspace, map_)
    items = listings["items"].partition
    if not items.sizes.total():
        raise _empty(items)
    dates = survey_dates(demand, map_) if demand.sizes.total() else None
    if dates is None:
        raise _empty(demand)
    warehouses = _agree_on_warehouses(demand, listings)
    return Inputs(demand, listings, warehouses, fix_horizon(settings, dates, source), vocabulary)


def _agree_on_warehouses(demand: Partition, listings: dict[str, Listing]) -> list[str]:
    placed = [demand, *(listings[name].partition for name in ("stock", "open_orders") if name in listings)]
    terms = [listings[name].partition for name in ("suppliers", "closures", "warehouses") if name in listings]
    names = {name for partition in (*placed, listings["items"].partition) for name in partition.sizes} - {""}
    names = names or {name for partition in terms for name in partition.sizes} - {""}
    for partition in placed:
        if "" in partition.sizes and len(names) > 1:
            advice = f"there are {len(names)} warehouses, such as {min(names)} and {max(names)}."
            if "warehouse" in partition.source.columns:
                remedy = f"is not allowed, as {advice} Name one."
                partition.source.refuse_rows(
                    lambda rows: (series(rows["warehouse"]) == "").to_numpy(), "warehouse", remedy
                )
            raise InputError(
                f"{partition.source.name} names no warehouse, and {advice} "
                "Add the column 'warehouse', or say which it is with --columns warehouse=HEADER."
            )
    for partition in terms:
        if idle := sorted(partition.sizes.keys() - names - {""}):
            warning = f"{partition.source.name}: rows for warehouses without items are unused: {', '.join(idle[:5])}."
            partition.source.warnings.append(warning)
    return sorted(names) or [""]


def _open_sources(settings: Settings) -> dict[str, Source]:
    for name in ("demand", "items"):
        if settings.table(name) is None:
            raise InputError(f"{name} is not set. Give this table with {flag(name)}, or in the config.")
    options = ReadOptions(settings.columns, settings.bad_rows == "skip", settings.start, settings.period)
    given = {name: table for name in INPUTS if (table := settings.table(name)) is not None}
    sources = {name: open_source(INPUTS[name], table, options) for name, table in given.items()}
    for ours, theirs in settings.columns.items():
        table, _, column = ours.rpartition(".")
        meant = [source for name, source in sources.items() if table in ("", name) and source.pieces]
        if meant and not any(piece.mapping.get(column) == theirs for source in meant for piece in source.pieces):
            raise InputError(f"columns maps {ours} to '{theirs}', which no table has. Check its spelling.")
    return sources


def _empty(partition: Partition) -> InputError:
    if isinstance(partition, Sorted) and partition.faults.height:
        refuse(partition.faults, skippable=False)
    return InputError(f"{partition.source.name} is empty: it has no rows. Check the export.")
