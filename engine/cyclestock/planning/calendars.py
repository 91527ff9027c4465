"""The days on which each group can take a delivery."""

import numpy as np
import polars as pl

from cyclestock.ingest.horizon import Horizon
from cyclestock.planning.groups import Chunk
from cyclestock_io.arrays import Array
from cyclestock_io.weekdays import EVERY_DAY, weekday_of


def allowed_days(chunk: Chunk, horizon: Horizon) -> tuple[Array, Array]:
    """Each group's calendar, and allowed[calendar, day]. One supplier's closure closes its whole group."""
    masks = chunk.groups["delivery_days"].fill_null(EVERY_DAY).to_numpy().astype(np.int64)
    closures = (
        chunk.closures.with_columns(day=pl.col("date").cast(pl.Int64) - horizon.start)
        if chunk.closures.height
        else None
    )
    scope = [name for name in ("warehouse", "supplier") if name in chunk.groups.columns]
    owners = (
        np.zeros_like(masks) if closures is None else chunk.groups.select(pl.struct(scope).rle_id()).to_numpy().ravel()
    )
    keys, calendars = np.unique(owners.astype(np.int64) << 7 | masks, return_inverse=True)
    allowed = keys[:, None] >> weekday_of(horizon.start + np.arange(horizon.days)) & 1 == 1
    if closures is not None and len(keys):
        places = chunk.items.select("warehouse", "supplier")
        places = places.with_columns(calendar=np.repeat(calendars, chunk.groups["size"].to_numpy())).unique()
        for blank in ([], ["warehouse"], ["supplier"], ["warehouse", "supplier"]):
            closed = places.with_columns(pl.lit("").alias(name) for name in blank).unique()
            closed = closed.join(
                closures.filter(pl.col("day").is_between(0, horizon.days - 1)), on=["warehouse", "supplier"]
            )
            allowed[closed["calendar"].to_numpy(), closed["day"].to_numpy()] = False
    return calendars, allowed


def latest_allowed(allowed: Array) -> Array:
    """The last allowed day on or before each day, or -1."""
    return np.maximum.accumulate(np.where(allowed, np.arange(allowed.shape[1]), -1), axis=1)


def next_allowed(allowed: Array) -> Array:
    """The first allowed day on or after each of the days 0 to T, or T."""
    horizon = allowed.shape[1]
    days = np.where(np.pad(allowed, ((0, 0), (0, 1))), np.arange(horizon + 1), horizon)
    return np.minimum.accumulate(days[:, ::-1], axis=1)[:, ::-1]
