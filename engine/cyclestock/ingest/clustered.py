"""A table whose warehouses each lie together, and can be read in place."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

from cyclestock.ingest.coders import Coder
from cyclestock.ingest.partition import Partition, Slice, sort_by_warehouse
from cyclestock.scheduler.pool import Mapper
from cyclestock_io.read.source import Source

_CACHED_ROWS = 1 << 21  # A larger piece is read twice: keeping it would take too much memory.
_CACHED_PIECES = 4  # Kept at once, outside the memory budget. Only those at the edges of running batches are shared.
_KEEPING = threading.Lock()


@dataclass
class Clustered(Partition):
    """Read straight from the source. A piece that two warehouse batches share is kept for the second."""

    coder: Coder | None = None
    holders: dict[str, list[int]] = field(default_factory=dict)  # Each warehouse's pieces.
    unread: list[set[str]] = field(default_factory=list)  # Each piece's warehouses that are yet to be read.
    _kept: dict[int, list[Slice]] = field(default_factory=dict)

    def jobs(self, warehouses: Sequence[str]) -> list[Callable[[], Iterable[Slice]]]:
        numbers = sorted({number for name in warehouses for number in self.holders.get(name, [])})
        return [partial(self._read, number, warehouses) for number in numbers]

    def _read(self, number: int, warehouses: Sequence[str]) -> Iterator[Slice]:
        assert self.coder
        piece = self.source.pieces[number]
        slices: Iterable[Slice] | None = self._kept.get(number)
        if slices is None:
            slices = (
                replace(sort_by_warehouse(batch.data["warehouse"], self.coder(batch)), faults=batch.faults)
                for batch in self.source.read(piece)
            )
        if self.unread[number].difference(warehouses) and piece.file.rows(piece.number) <= _CACHED_ROWS:
            slices = list(slices)
        with _KEEPING:
            self.unread[number].difference_update(warehouses)
            self._kept.pop(number, None)
            if self.unread[number] and isinstance(slices, list) and len(self._kept) < _CACHED_PIECES:
                self._kept[number] = slices
        return (whole.within(warehouses) for whole in slices)


def find_clusters(source: Source, coder: Coder, map_: Mapper) -> Clustered | None:
    """Survey the warehouse column, giving up as soon as warehouses turn out to be spread over pieces."""
    if len(source.pieces) < 2 or not all(piece.file.columnar for piece in source.pieces):
        return None

    def survey(number: int) -> Counter[str] | None:
        piece = source.pieces[number]
        sizes = Counter[str]()
        bounds = piece.bounds("warehouse")
        dated = not source.options.before or piece.dates()[0] > date.min  # Then some of its rows are seen.
        if dated and bounds and bounds[0] == bounds[1] and isinstance(bounds[0], str):
            return +Counter({bounds[0].strip(): piece.file.rows(piece.number)})
        for batch in source.read(piece, ["warehouse"]):
            if batch.faults is not None:
                return None
            whole = sort_by_warehouse(batch.data["warehouse"], batch.data.select([]))
            sizes.update({name: end - begin for name, begin, end in whole.spans()})
        return sizes

    partition = Clustered(source, coder=coder)
    pairs = 0  # Of a warehouse and a piece that holds it. In clusters, about one for each warehouse and each piece.
    for number, sizes in enumerate(map_(survey, range(len(source.pieces)))):
        if sizes is None:
            return None
        partition.sizes.update(sizes)
        partition.unread.append(set(sizes))
        for name in sizes:
            partition.holders.setdefault(name, []).append(number)
        pairs += len(sizes)
        if pairs > number + 2 * len(partition.sizes):
            return None
    return partition
