"""Packs: runs of whole warehouses, in output order. Small ones share a pack, and a large one has its own."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import TypeVar

from cyclestock.context import Pack
from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.pool import Pool
from cyclestock.workspace import Mapper

T = TypeVar("T")


def cut_packs(sizes: Mapping[str, int], room: int) -> list[Pack]:
    """`sizes` has each warehouse's items, and `room` is the number that fills a pack."""
    packs: list[Pack] = []
    for warehouse, size in sorted(sizes.items()):
        if not packs or packs[-1].items + size > room:
            packs.append(Pack(len(packs), [], 0))
        packs[-1].warehouses.append(warehouse)
        packs[-1].items += size
    return packs


def run_packs(task: Callable[[Pack, Mapper], T], packs: list[Pack], pool: Pool | Cluster, room: int) -> Iterator[T]:
    """Packs run side by side. One past `room` runs alone, and spreads its chunks over the threads."""
    if isinstance(pool, Cluster):
        yield from pool.map(lambda pack: task(pack, map), packs)
        return
    for alone, run in groupby(packs, lambda pack: pack.items > room or len(packs) < pool.threads):
        if alone:
            yield from (task(pack, pool.map) for pack in run)
        else:
            yield from pool.map(lambda pack: task(pack, map), run)
