"""One run, from its settings to a published result."""

import json
from collections.abc import Sequence
from functools import partial

import polars as pl

from cyclestock.result import Result
from cyclestock.scheduler.execute import execute
from cyclestock.settings import Settings
from cyclestock_io import storage
from cyclestock_io.output import bucket, folder, manifest
from cyclestock_io.output.assemble import by_table
from cyclestock_io.output.parts import Part, PartWriter
from cyclestock_io.output.tables import to_frame
from cyclestock_io.schema import INPUTS
from cyclestock_io.watch import Watch


def run(command: str, settings: Settings) -> Result:
    watch = Watch({name: settings.table(name) for name in INPUTS})
    if settings.out is None:
        parts, record = execute(command, settings, PartWriter(None, settings.format), None)
        watch.check(record["inputs"])
        return Result(record, {table: partial(_joined, table, own) for table, own in by_table(parts).items()})
    out = storage.resolved(str(settings.out))
    with bucket.staging(out) if storage.is_remote(out) else folder.staging(out) as stage:
        writer = PartWriter(stage.folder, settings.format, settings.parquet_shortcuts)
        parts, record = execute(command, settings, writer, stage.scratch)
        record["files"] = stage.assemble(writer, parts)
        watch.check(record["inputs"])
        stage.publish(record)
    return Result.stored(out, json.loads(manifest.encode(record)))


def _joined(table: str, parts: Sequence[Part]) -> pl.DataFrame:
    return pl.concat([to_frame(table, part.content) for part in parts])
