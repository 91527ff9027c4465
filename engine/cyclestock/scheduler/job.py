"""One run, from its settings to a published result."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from cyclestock.result import Result
from cyclestock.scheduler.execute import execute
from cyclestock.settings import Settings
from cyclestock_io.output import folder
from cyclestock_io.output.assemble import assemble, by_table
from cyclestock_io.output.parts import Part, PartWriter
from cyclestock_io.output.tables import to_frame


def run(command: str, settings: Settings) -> Result:
    if settings.out is None:
        parts, record = execute(command, settings, PartWriter(None, settings.format), None)
        return Result(record, {table: partial(_joined, table, own) for table, own in by_table(parts).items()})
    out = Path(settings.out).resolve()
    with folder.staging(out) as stage:
        writer = PartWriter(stage, settings.format)
        parts, record = execute(command, settings, writer, stage)
        (new := stage / "new").mkdir()
        record["files"] = assemble(writer, parts, new)
        folder.publish(new, record, out)
    return Result.stored(out)


def _joined(table: str, parts: Sequence[Part]) -> pl.DataFrame:
    return pl.concat([to_frame(table, part.content) for part in parts])
