"""Each command's work on a warehouse batch, and its output. Only the command that runs is imported."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

from cyclestock.context import Context, Output
from cyclestock.ingest.batch import BatchTables
from cyclestock.scheduler.pool import Mapper


class Command(NamedTuple):
    work: Callable[[Context, BatchTables, Mapper], Output]
    tables: Sequence[str]
    totals: Sequence[str]
    finish: Callable[[Context, Output], None] | None = None  # After all batches.


def command_of(name: str) -> Command:
    return import_module(f"{__name__}.{name}").COMMAND
