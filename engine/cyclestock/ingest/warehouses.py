"""The warehouses of a run, on which its tables must agree."""

from collections.abc import Sequence

from cyclestock.ingest.partition import Partition
from cyclestock.ingest.spelling import twins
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
    for partition in terms:
        if idle := sorted(partition.sizes.keys() - names - {""}):
            warning = f"{partition.source.name}: rows for warehouses without items are unused: {first_few(idle)}."
            partition.source.warnings.append(warning)
    selling = {name for table in ("demand", "history") if table in partitions for name in partitions[table].sizes}
    for partition in (partitions[table] for table in POSITION if table in partitions and len(names) > 1):
        if idle := sorted(partition.sizes.keys() - selling - set(centres)):
            warning = f"{partition.source.name} names warehouses without demand: {first_few(idle)}."
            partition.source.warnings.append(f"{warning} If one is misspelt, its goods will be ordered again.")
    if hint := twins(list(names)):
        placed[0].source.warnings.append(f"Two warehouses may be one.{hint}")
    return sorted(names) or [""]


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
