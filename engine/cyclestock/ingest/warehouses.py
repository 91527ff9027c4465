"""The warehouses of a run, on which its tables must agree."""

from collections.abc import Iterable, Sequence

import polars as pl

from cyclestock.ingest.partition import Partition
from cyclestock.ingest.spelling import near_match, noted, similar_name, twins
from cyclestock_io.arrays import series as as_series
from cyclestock_io.schema import InputError

POSITION = ("stock", "open_orders")
COMMITMENTS = ("customer_orders", "overrides")
_NAMES_SHOWN = 5  # Enough to recognise the mistake, in a warning of one line.


def first_few(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN])


def agree_on_warehouses(partitions: dict[str, Partition], centres: Sequence[str]) -> list[str]:
    placed = [partitions[name] for name in ("demand", "history", *POSITION) if name in partitions]
    terms = [partitions[name] for name in ("suppliers", "closures", "warehouses") if name in partitions]
    breaks = [partitions["price_breaks"]] if "price_breaks" in partitions else []
    names = {name for partition in (*placed, partitions["items"]) for name in partition.sizes} - {""}
    names = names or {name for partition in terms for name in partition.sizes} - {""}
    committed = [partitions[name] for name in COMMITMENTS if name in partitions]
    for partition in committed:
        _refuse_other_warehouses(partition, names)
    for partition in (*placed, *committed):
        if "" in partition.sizes and len(names) > 1:
            source = partition.source
            advice = f"there are {len(names)} warehouses, such as {min(names)} and {max(names)}."
            if "warehouse" in source.columns:
                remedy = f"is not allowed, as {advice} Name one. Or ignore the column with --columns warehouse="
                source.refuse_rows(lambda rows: (as_series(rows["warehouse"]) == "").to_numpy(), "warehouse", remedy)
            raise InputError(
                f"{source.name} names no warehouse, and {advice} "
                "Add the column 'warehouse', or say which it is with --columns warehouse=HEADER."
            )
    for partition in (*terms, *breaks):
        if idle := sorted(partition.sizes.keys() - names - {""}):
            warning = f"{partition.source.name}: rows for warehouses without items are unused: {first_few(idle)}."
            partition.source.warnings.append(noted(warning, _similar(idle, names)))
    if len(names) > 1:
        _doubt_idle(partitions, centres)
    if hint := twins(list(names)):
        placed[0].source.warnings.append(f"Two warehouses may be one.{hint}")
    return sorted(names) or [""]


def _doubt_idle(partitions: dict[str, Partition], centres: Sequence[str]) -> None:
    """Goods in a warehouse without demand are for a store that has yet to open, or its name is a slip."""
    selling = {name for table in ("demand", "history") if table in partitions for name in partitions[table].sizes}
    holding = {table: partitions[table].sizes.keys() for table in ("items", *POSITION) if table in partitions}
    for table in (table for table in POSITION if table in partitions):
        if idle := sorted(holding[table] - selling - set(centres)):
            lacking = sorted(selling - holding[table])
            hint = _similar(idle, lacking) or near_match(pl.Series(idle), pl.Series(list(selling)))
            elsewhere = set().union(*(names for other, names in holding.items() if other != table))
            if not hint and lacking and set(idle) - elsewhere:
                hint = f" It has no row for {first_few(lacking)}. Correct the name, or list the warehouse in items."
            source = partitions[table].source
            source.warnings.append(noted(f"{source.name} names warehouses without demand: {first_few(idle)}.", hint))


def _similar(unknown: Iterable[str], known: Iterable[str]) -> str:
    return similar_name(*(pl.Series(list(names), dtype=pl.String) for names in (unknown, known)))


def _refuse_other_warehouses(partition: Partition, names: set[str]) -> None:
    if unknown := sorted(partition.sizes.keys() - names - {""}):
        remedy = "is a warehouse of no other table. " + (
            f"Name one of theirs, such as {first_few(sorted(names))}."
            if names
            else f"Ignore the column with --columns {partition.source.table.name}.warehouse="
        )
        partition.source.refuse_rows(
            lambda rows: as_series(rows["warehouse"]).cast(str).is_in(unknown).to_numpy(), "warehouse", remedy
        )
