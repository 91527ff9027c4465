"""Days without a row of history. Those at its end, if nothing explains them, mean that the export is stale."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cyclestock.forecasting.lifts import Lifts
from cyclestock.forecasting.trading import LONGEST_FINAL_GAP, Gap, is_yearly
from cyclestock.ingest.inputs import InputTables
from cyclestock.ingest.sales import SalesStore
from cyclestock.ingest.warehouses import first_few
from cyclestock_io.arrays import day_of
from cyclestock_io.faults import Remark
from cyclestock_io.periods import period_starts
from cyclestock_io.weekdays import weekday_of

_GAPS_SHOWN = 8
_LONGEST_LAG = {"day": 7, "week": 7, "month": 31}  # The days by which an export may be behind.
_LONGEST_SEASON = 365  # Days of silence. More would be compared with itself.
_REMEDY = "Check that the export is up to date, or list closed days in events with a demand_factor of 0."


def silences(inputs: InputTables, store: SalesStore, gaps: list[Gap], lifts: Lifts | None) -> Iterator[str]:
    """The doubts and remarks of the whole table, and then of single warehouses."""
    partition, past, dates = inputs.series["history"]
    name, end = partition.source.name, past.start + past.days
    stop = int(period_starts(dates.last, past.period, 2)[1])

    def open_days(warehouses: list[str], first: int, last: int) -> np.ndarray:
        days = np.arange(first, last + 1)
        return days if lifts is None else days[~lifts.closed(warehouses, days).all(axis=0)]

    def is_stale(warehouses: list[str], first: int) -> bool:
        """A shop that was closed on the same days a year before is closed again."""
        counts = store.row_counts[np.searchsorted(store.warehouses, warehouses)].sum(axis=0)
        seasonal = end - first < _LONGEST_SEASON and is_yearly(counts, past.edges + past.start, first, end - 1)
        return len(open_days(warehouses, first, end - 1)) > _LONGEST_LAG[past.period] and not seasonal

    if (weekday_of(open_days(store.warehouses, stop, end - 1)) < 5).any():  # A missing weekend is worth no word.
        days = f"from {day_of(stop)} to {day_of(end - 1)}"
        counted = " That counts as no demand." if any(gap.counted for gap in gaps) else ""
        warning = f"{name} ends on {day_of(stop - 1)}, and has no rows {days}.{counted} {_REMEDY}"
        yield warning if is_stale(store.warehouses, stop) else Remark(warning)
    listed = inputs.listings["items"].partition.sizes
    places: dict[tuple[bool, int, int], list[str]] = defaultdict(list)
    for gap in gaps:
        warehouse = store.warehouses[gap.warehouse]
        if gap.first >= stop or not len(open_days([warehouse], gap.first, gap.last)):
            continue
        planned = "" in listed or warehouse in listed
        final = not store.row_counts[gap.warehouse, past.edges[:-1] + past.start > gap.last].any()
        places[planned and final and is_stale([warehouse], gap.first), gap.first, gap.last].append(warehouse)
    spans: dict[bool, list[str]] = defaultdict(list)
    for (stale, first, last), names in sorted(places.items(), reverse=True):
        days = f"on {day_of(first)}" if first == last else f"from {day_of(first)} to {day_of(last)}"
        spans[stale].append(days + (f" for {first_few(names)}" if len(names) < len(store.warehouses) else ""))
    for stale, own in spans.items():
        more = f" and at {len(own) - _GAPS_SHOWN:,} more times" if len(own) > _GAPS_SHOWN else ""
        warning = f"{name} has no rows {'; '.join(own[:_GAPS_SHOWN])}{more}."
        if stale:
            yield f"{warning} After {LONGEST_FINAL_GAP} days that counts as no demand. {_REMEDY}"
        else:
            yield Remark(f"{warning} That is a gap, and not counted as days without demand.")
