"""`score`: which nights there are, the sales since the first, and a scorecard for each batch of warehouses."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from cyclestock.hindsight.nights import StoredNight, sizes_of
from cyclestock.hindsight.scorecard import ROW_KEYS, Scorer, figures_of, worst_of
from cyclestock.hindsight.tally import DAYS
from cyclestock.ingest.matrix import Matrix, MatrixBuilder
from cyclestock.ingest.partition import Partition, keeping, sort_out
from cyclestock.ingest.run_days import survey_dates
from cyclestock.ingest.sources import open_sources
from cyclestock.ingest.vocabulary import Vocabulary
from cyclestock.model.days import Horizon
from cyclestock.outputs.record import plain_record, stop_on_doubts
from cyclestock.scheduler.batches import WarehouseBatch, cut_batches
from cyclestock.scheduler.pool import Mapper
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io import storage
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import Remark
from cyclestock_io.periods import period_starts
from cyclestock_io.publish import manifest
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError
from cyclestock_io.write.parts import Part, PartWriter
from cyclestock_io.write.tables import conform

Runs = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_NAMED = 5  # Nights in a message. run.json has them all.
_LONGEST_PERIOD = 31
_CLOSED_DAYS = 4  # Without a sale, that a history may begin with.
_SHOWN = ("in_stock_share", "fill_rate", "expected_fill", "bias", "error", "mean_stock_value", "turns")


def score(
    runs: Runs, settings: Settings, writer: PartWriter, workspace: Workspace, map_: Mapper
) -> tuple[list[Part], dict[str, Any]]:
    nights, older = _nights(runs)
    source, vocabulary = open_sources("score", settings)["history"], Vocabulary()
    partition, horizon = _sales_since(nights[0].day, source, settings, vocabulary, workspace, map_)
    unscored = [night for night in nights if night.day >= horizon.start + horizon.days]
    nights = nights[: len(nights) - len(unscored)]
    sizes = sizes_of(nights)
    names = _names_in_history(sorted(sizes), partition)

    def score_batch(batch: WarehouseBatch) -> tuple[pl.DataFrame, pl.DataFrame]:
        builder = MatrixBuilder(stored := names or batch.warehouses, horizon, vocabulary, workspace)
        sales = builder.build(partition.read(stored), batch.items, "in_stock" in source.columns)
        return Scorer(batch.warehouses, _named(sales, batch.warehouses[0]) if names else sales, horizon).score(nights)

    room = workspace.largest_array // (4 * DAYS + 8 * len(horizon.edges))
    tallies, worst = map(pl.concat, zip(*map_(score_batch, cut_batches(sizes, room)), strict=True))
    tallies = tallies.sort(ROW_KEYS)
    listed = {
        "scored": [night.day for night in nights],
        "missing": _missing(sorted([*nights, *older], key=lambda night: night.day)),
        "older_format": [night.day for night in older],
        "after_history": [night.day for night in unscored],
    }
    days = {name: [str(day_of(day)) for day in own] for name, own in listed.items()}
    warnings = [*source.warnings, *_remarks(days)]
    if not tallies["sold"].sum():
        warnings.append(f"{source.name} has no sale of any item of these nights. Check its warehouses and SKUs.")
    stop_on_doubts(settings, warnings)
    tables = {"scorecard": figures_of(tallies), "worst_items": worst_of(worst)}
    parts = [writer.write(name, (0, 0), conform(name, rows)) for name, rows in tables.items()]
    covered = replace(horizon, days=min(nights[-1].next_day, horizon.start + horizon.days) - horizon.start)
    record = plain_record("score", settings, {"history": source}, covered, warnings)
    return parts, record | {"nights": days} | _overall(tallies)


def _nights(runs: Runs) -> tuple[list[StoredNight], list[StoredNight]]:
    """Those that can be scored and those of an older format, by date. A pattern may also match other things."""
    found: dict[str, StoredNight] = {}
    for given in map(str, [runs] if isinstance(runs, str | os.PathLike) else runs):
        for folder in _matches(given) if glob.has_magic(given) and not os.path.isdir(given) else [given]:
            night = StoredNight.open(folder)
            found[os.path.realpath(night.folder)] = night  # A link such as `latest` is no second night.
    nights = sorted(found.values(), key=lambda night: (night.day, night.folder))
    for one, other in pairwise(nights):
        if one.day == other.day:
            raise InputError(
                f"{one.folder} and {other.folder} are both of {day_of(one.day)}. Name the one that was sent."
            )
    if not any(night.has_basis for night in nights):
        why = "Those named are of an older format, which stored too little." if nights else f"{runs} matches none."
        raise InputError(f"score needs outputs of replenish. {why} Name them as in --runs 'plans/*'.")
    return [night for night in nights if night.has_basis], [night for night in nights if not night.has_basis]


def _matches(pattern: str) -> list[str]:
    if storage.is_remote(pattern):
        raise InputError(f"runs: {pattern} is a pattern in a bucket. List the folders, each with its own --runs.")
    folders = map(os.path.dirname, glob.glob(os.path.join(os.path.expanduser(pattern), manifest.NAME)))
    return [folder for folder in folders if manifest.as_stored(folder)["command"] == "replenish"]


def _sales_since(
    first: int, source: Source, settings: Settings, vocabulary: Vocabulary, workspace: Workspace, map_: Mapper
) -> tuple[Partition, Horizon]:
    """Files whose statistics show them to be older are not read."""
    since = day_of(first - _LONGEST_PERIOD * (settings.period != "day"))
    recent = replace(source, pieces=[piece for piece in source.pieces if piece.dates()[1] >= since])
    partition = sort_out(recent, keeping(vocabulary), workspace, map_)
    dates = survey_dates(partition, map_) if partition.sizes.total() else None
    period = settings.period or (dates.period if dates else "day")
    edges = period_starts(dates.first, period, dates.last - dates.first + 2) if dates else np.zeros(0, int)
    end = int(edges[edges > dates.last][0]) if dates else first
    if end <= first:
        raise InputError(
            f"{source.name} has no sales from {day_of(first)}, the first night. Give those that followed it."
        )
    begin = int(edges[edges <= first].max(initial=first if period == "day" else edges[0]))
    if edges[0] > first + _CLOSED_DAYS or begin > first:
        raise InputError(
            f"{source.name} begins on {day_of(edges[0])}, after the first night. Give sales from {day_of(first)}."
        )
    return partition, Horizon(first, end - first, period, begin)


def _names_in_history(warehouses: list[str], partition: Partition) -> list[str] | None:
    """Where the nights have one warehouse and the history calls it otherwise: its names there."""
    named = sorted(partition.sizes)
    if len(warehouses) > 1 and "" in named:
        raise InputError(
            f"{partition.source.name} has rows without a warehouse, and the nights have {len(warehouses)}. "
            "Add the column 'warehouse', or say which it is with --columns warehouse=HEADER."
        )
    return named if len(warehouses) == len(named) == 1 and "" in (*warehouses, *named) else None


def _named(sales: Matrix, warehouse: str) -> Matrix:
    return replace(sales, keys=sales.keys.with_columns(warehouse=pl.lit(warehouse)))


def _missing(nights: Sequence[StoredNight]) -> list[int]:
    """The days on which a night said that the next run would come, and none did."""
    return [day for one, other in pairwise(nights) for day in range(one.next_day, other.day, one.next_day - one.day)]


def _remarks(days: dict[str, list[str]]) -> list[str]:
    reasons = {"missing": "missing", "older_format": "of an older format", "after_history": "after the history's end"}
    return [
        Remark(
            f"Not scored, as {why}: {', '.join(own[:_NAMED])}{f' and {len(own) - _NAMED} more' * (len(own) > _NAMED)}."
        )
        for name, why in reasons.items()
        if (own := days[name])
    ]


def _overall(tallies: pl.DataFrame) -> dict[str, Any]:
    """The figures of each month, and of all."""
    sums = pl.exclude(*ROW_KEYS, "scored").sum()
    months = tallies.group_by("month", maintain_order=True).agg(sums, pl.max("scored"))
    whole = months.select(sums, pl.sum("scored"))
    shown = (*_SHOWN, "ordered_value", "expired_value")
    return {
        "totals": figures_of(whole).select(shown).row(0, named=True),
        "months": figures_of(months).select(pl.col("month").cast(str), *shown).to_dicts(),
    }
