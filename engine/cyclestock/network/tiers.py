"""The order in which centres are planned: each after all the warehouses that it supplies."""

from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import polars as pl

from cyclestock_io.schema import InputError


def tiers_of(
    wanted: Mapping[str, set[str]], items_of: Callable[[str, set[str]], pl.DataFrame], file: str
) -> list[list[str]]:
    """`wanted` has the SKUs that stores get from each centre, and `items_of` a centre's items if it must supply these.

    A row of `items` without a warehouse holds wherever its SKU is wanted, so one centre's wants can add to another's.
    """
    wanted = {centre: set(skus) for centre, skus in wanted.items()}
    supplied: dict[str, dict[str, str]] = {centre: {} for centre in wanted}  # Each one's takers, with an SKU.
    waiting = set(wanted)
    while waiting:
        waiting.remove(taker := min(waiting))
        items = items_of(taker, wanted[taker]).drop_nulls("ships_from")
        for source, skus in items.group_by("ships_from").agg("sku").rows():
            supplied[source][taker] = min(skus)
            if not wanted[source].issuperset(skus):
                wanted[source].update(skus)
                waiting.add(source)
    sorter, tiers = TopologicalSorter(supplied), []
    try:
        sorter.prepare()
    except CycleError as error:
        raise _loop(error.args[1], supplied, file) from None
    while tier := sorter.get_ready():
        tiers.append(sorted(tier))
        sorter.done(*tier)
    return tiers


def _loop(names: list[str], supplied: Mapping[str, Mapping[str, str]], file: str) -> InputError:
    links = [f"{taker} gets '{supplied[source][taker]}' from {source}" for taker, source in pairwise(names)]
    return InputError(
        f"{file}, column 'ships_from' makes a loop: {', and '.join(links)}. "
        "Give one of these items an outside supplier in that warehouse."
    )
