"""A run's input tables: opened, partitioned by warehouse, and agreed on the warehouses and the horizon."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from cyclestock.ingest.clustered import find_clusters
from cyclestock.ingest.coders import keeping, passing
from cyclestock.ingest.horizon import Horizon, fix_horizon, survey_dates
from cyclestock.ingest.listing import Listing, read_listing
from cyclestock.ingest.matrix import Matrix, MatrixBuilder
from cyclestock.ingest.nights import fix_nights, longest_wait, with_own_forecast
from cyclestock.ingest.outliers import LEAST_GAP, date_counts, usual_days
from cyclestock.ingest.partition import Partition
from cyclestock.ingest.previous import Previous, open_previous
from cyclestock.ingest.sorting import Sorted, sort_out
from cyclestock.ingest.sources import open_sources
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.ingest.warehouses import POSITION, agree_on_warehouses
from cyclestock.settings import Settings
from cyclestock.workspace import Mapper, Workspace
from cyclestock_io.arrays import day_number, day_of
from cyclestock_io.faults import NO_FAULTS, faults_of, refuse, wording
from cyclestock_io.periods import Dates
from cyclestock_io.schema import InputError
from cyclestock_io.source import Source


class Series(NamedTuple):
    """`demand` or `history`, and the periods that are read of it."""

    partition: Partition
    horizon: Horizon


@dataclass
class Inputs:
    series: dict[str, Series]
    listings: dict[str, Listing]
    warehouses: list[str]  # [""] if no table names any.
    horizon: Horizon  # The days planned, forecast or replayed.
    night_days: int  # The days that one night plans.
    vocabulary: Vocabulary
    previous: Previous | None

    @property
    def partitions(self) -> dict[str, Partition]:
        return {name: table.partition for name, table in (self.series | self.listings).items()}

    @property
    def sources(self) -> dict[str, Source]:
        return {name: partition.source for name, partition in self.partitions.items()}

    @property
    def sole(self) -> str | None:
        """The warehouse, if there is only one. Rows without a warehouse are then its rows."""
        return self.warehouses[0] if len(self.warehouses) == 1 else None

    @cached_property
    def sizes(self) -> dict[str, int]:
        """A bound on each warehouse's items; a guess where no items are listed."""
        items = self.listings["items"].partition.sizes
        held = sum(
            (p.sizes for name, p in self.partitions.items() if name in (*self.series, *POSITION)), Counter[str]()
        )
        if not items:
            periods = len(self.series["history"].horizon.edges)
            return {name: (held[name] or held[""]) // periods + 1 for name in self.warehouses}
        if self.sole is not None:
            return {self.sole: items.total()}
        return {name: items[name] + min(items[""], held[name]) for name in self.warehouses}

    @cached_property
    def faults(self) -> pl.DataFrame:
        """The bad rows that were skipped while the tables were opened."""
        faults = [partition.faults for partition in self.partitions.values() if isinstance(partition, Sorted)]
        return self.named(pl.concat([NO_FAULTS, *faults]))

    def named(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(warehouse=pl.lit(self.sole)) if self.sole else rows

    def matrix(self, table: str, pack: Sequence[str], workspace: Workspace, map_: Mapper) -> Matrix:
        partition, horizon = self.series[table]
        stored = [""] if "" in partition.sizes else pack
        slices = partition.read(stored)
        if map_ is not map:
            slices = chain.from_iterable(map_(lambda job: list(job()), partition.jobs(stored)))
        builder = MatrixBuilder(stored, horizon, self.vocabulary, workspace)
        matrix = builder.build(slices, sum(self.sizes[name] for name in pack), "in_stock" in partition.source.columns)
        matrix.keys, matrix.faults = self.named(matrix.keys), self.named(matrix.faults)
        return matrix


def open_inputs(command: str, settings: Settings, workspace: Workspace, map_: Mapper) -> Inputs:
    sources, vocabulary = open_sources(command, settings), Vocabulary()
    previous = open_previous(settings) if command == "replenish" and settings.as_of else None
    long: dict[str, Source] = {name: sources.pop(name) for name in ("demand", "history") if name in sources}
    listings = {name: read_listing(source, workspace, map_) for name, source in sources.items()}
    if settings.table("items") is not None and not listings["items"].partition.sizes.total():
        raise _empty(listings["items"].partition)
    surveyed = {name: _survey(source, settings, vocabulary, workspace, map_) for name, source in long.items()}
    horizons = {}
    if command == "plan":
        horizon = horizons["demand"] = fix_horizon(settings, surveyed["demand"][1], long["demand"])
        night_days = horizon.days
    else:
        nights = fix_nights(
            command, settings, surveyed["history"][1], long["history"], longest_wait(settings, listings)
        )
        if "demand" in long:
            nights = with_own_forecast(nights, settings, surveyed["demand"][1], long["demand"])
        horizons["history"], horizon, night_days = nights
        horizons["demand"] = horizon
    series = {name: Series(partition, horizons[name]) for name, (partition, _) in surveyed.items()}
    inputs = Inputs(series, listings, [], horizon, night_days, vocabulary, previous)
    inputs.warehouses = agree_on_warehouses(inputs.partitions)
    if command in ("plan", "replenish"):
        _check_stock(command, inputs)
    return inputs


def _survey(
    source: Source, settings: Settings, vocabulary: Vocabulary, workspace: Workspace, map_: Mapper
) -> tuple[Partition, Dates]:
    coder = passing if workspace.shared else keeping(vocabulary)
    partition = find_clusters(source, passing, map_) or sort_out(source, coder, workspace, map_)
    if "" in partition.sizes and len(partition.sizes) > 1:
        partition = sort_out(source := source.requiring("warehouse"), coder, workspace, map_)
    dates = survey_dates(partition, map_) if partition.sizes.total() else None
    if dates is None:
        raise _empty(partition)
    if dates.last - dates.first <= LEAST_GAP:
        return partition, dates
    days, counts = date_counts(partition, map_)
    usual, planned = usual_days(days, counts), source.table.name == "demand"
    first = day_number(settings.start) if planned and settings.start else days[0]
    last = day_number(settings.end) if planned and settings.end else days[-1]
    if ((days >= first) & (days <= last) & ~np.isin(days, usual)).any():
        options = replace(source.options, plausible=(day_of(usual[0]), day_of(usual[-1])))
        partition = sort_out(replace(source, options=options), coder, workspace, map_)
    return partition, Dates.of(usual)


def _check_stock(command: str, inputs: Inputs) -> None:
    """Stock that is counted twice, or lost in a failed export, would go unnoticed in the orders."""
    if "stock" not in inputs.listings:
        items = inputs.listings["items"]
        if inputs.sole is None and (shared := items.shared.filter(pl.col("on_hand") != 0)).height:
            remedy = (
                "is stock without a warehouse, and there are several. Name the row's warehouse, or give a stock table."
            )
            refuse(
                faults_of(shared, column=items.source.header("on_hand"), value=pl.col("on_hand"), remedy=remedy),
                skippable=False,
            )
        return
    stock = inputs.partitions["stock"]
    if not stock.sizes and command == "replenish":
        raise InputError(
            f"{stock.source.name} is empty. Check the export; if nothing is in stock, set on_hand = 0 instead."
        )
    if inputs.sole is None and (absent := [name for name in inputs.warehouses if name not in stock.sizes]):
        stock.source.warnings.append(
            f"{stock.source.name} has no row for {', '.join(absent[:5])}, so their stock is zero."
        )


def _empty(partition: Partition) -> InputError:
    source = partition.source
    if isinstance(partition, Sorted) and partition.faults.height:
        first = partition.faults.head(1).select(wording()).item()
        return InputError(f"{source.name} has no good row. The first bad one:\n  {first}")
    if source.table.name == "history" and source.options.before:
        return InputError(
            f"{source.name} has no rows before as_of ({source.options.before}). Check the export and the date."
        )
    return InputError(f"{source.name} is empty: it has no rows. Check the export.")
