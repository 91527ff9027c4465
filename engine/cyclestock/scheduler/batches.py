"""Warehouse batches: runs of whole warehouses, in output order. Small ones share a batch; a large one has its own."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.pool import Mapper, Pool, usable_cores
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.schema import InputError

T = TypeVar("T")


class WarehouseBatch(NamedTuple):
    number: int
    warehouses: list[str]
    items: int  # An estimate, in which the rows of other tables count too.
    chart_floor: float = 0.0  # The report has no room for the curve of a group that costs less.
    sales: Any = None  # On a cluster, its warehouses' history, which travels with it.
    needs: Any = None  # Of a centre: what its stores will order.
    settlement: Any = None  # Its lines, once those of all warehouses have been weighed against each other.


def cut_batches(sizes: Mapping[str, int], room: int, alone: Container[str] = ()) -> list[WarehouseBatch]:
    """`sizes` has each warehouse's items, and `room` is the number that fills a batch."""
    runs: list[list[str]] = []
    filled = 0
    for warehouse, size in sorted(sizes.items()):
        if not runs or filled + size > room or warehouse in alone or runs[-1][0] in alone:
            runs.append([])
            filled = 0
        runs[-1].append(warehouse)
        filled += size
    return [WarehouseBatch(number, run, sum(sizes[name] for name in run)) for number, run in enumerate(runs)]


def run_batches(
    task: Callable[[WarehouseBatch, Mapper], T], batches: Iterable[WarehouseBatch], pool: Pool | Cluster, room: int
) -> Iterator[T]:
    """Batches run side by side. One with more items than `room` runs alone, and spreads its chunks over the threads."""
    if isinstance(pool, Cluster):
        yield from pool.map(lambda batch: task(batch, map), batches)
        return
    for alone, run in groupby(batches, lambda batch: batch.items > room):
        if alone:
            yield from (task(batch, pool.map) for batch in run)
        else:
            yield from pool.map(lambda batch: task(batch, map), run)


@contextmanager
def resources(
    settings: Settings, parts_folder: str | None, scratch: Path | None
) -> Iterator[tuple[Pool | Cluster, Workspace]]:
    """`parts_folder` is where the output is written, if anywhere, and `scratch` a local folder to spill to."""
    if settings.scheduler not in (None, "local") and parts_folder is None:
        raise InputError("scheduler needs out, as a folder or s3:// address that all workers can reach. Set it.")
    threads = settings.threads or usable_cores()
    with ExitStack() as stack:
        shared = (parts_folder or stack.enter_context(TemporaryDirectory())) if settings.scheduler else None
        pool = Cluster(settings.scheduler, threads) if settings.scheduler else Pool(threads)
        workspace = Workspace(scratch, min(settings.memory, pool.memory_limit), pool.threads_per_process)
        workspace.shared = shared
        for step in (workspace.close, pool.close, workspace.stop):  # They run in reverse.
            stack.callback(step)
        yield pool, workspace
