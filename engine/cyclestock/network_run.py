"""A run whose warehouses depend on each other: tier by tier from the stores up, and again once they are settled."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from cyclestock.context import Context, Output
from cyclestock.ingest.batch import read_batch
from cyclestock.network.needs import CentreNeeds
from cyclestock.network.settle import settle
from cyclestock.network.tiers import tiers_of
from cyclestock.scheduler.batches import WarehouseBatch

Planner = Callable[[Context, Sequence[WarehouseBatch]], Iterator[Output]]
"""Plans batches that are independent of each other."""


def plan_network(context: Context, batches: Sequence[WarehouseBatch], plan: Planner) -> list[Output]:
    """The batches' finished outputs, in order. Each centre must be a batch of its own."""
    outputs, inputs = plan_tiers(context, batches, plan), context.inputs
    if not context.settles:
        return outputs
    positions = [own for output in outputs for own in output.positions]
    if not positions:  # Every item was left out.
        return plan_tiers(replace(context, alone=True), batches, plan)
    whole = settle(positions, inputs.lanes, context.settings.budget, inputs.horizon.start)
    del outputs, positions
    settled = [batch._replace(settlement=whole.of(batch.warehouses, batch is batches[0])) for batch in batches]
    return plan_tiers(context, settled, plan)


def plan_tiers(context: Context, batches: Sequence[WarehouseBatch], plan: Planner) -> list[Output]:
    """Each batch's output, in their order."""
    centres = {
        name: CentreNeeds(name, context.inputs.horizon.days, context.workspace) for name in context.inputs.centres
    }
    own = {batch.warehouses[0]: batch for batch in batches if batch.warehouses[0] in centres}
    outputs: dict[int, Output] = {}

    def plan_tier(tier: Sequence[WarehouseBatch]) -> None:
        for batch, output in zip(tier, plan(context, tier), strict=True):
            for needs in output.needs:
                centres[needs.centre].add(needs)
            outputs[batch.number] = replace(output, needs=[])

    plan_tier([batch for batch in batches if batch.warehouses[0] not in centres])
    wanted = {name: set(needs.table()["sku"]) for name, needs in centres.items()}
    for names in tiers_of(wanted, partial(_items_of, context, own), _suppliers_file(context)):
        plan_tier([own[name]._replace(needs=centres.pop(name).table()) for name in names])
    return [outputs[batch.number] for batch in batches]


def _items_of(context: Context, batches: dict[str, WarehouseBatch], centre: str, skus: set[str]) -> pl.DataFrame:
    wanted = pl.DataFrame({"sku": sorted(skus)}, {"sku": pl.String}).with_columns(warehouse=pl.lit(centre))
    batch = batches[centre]._replace(needs=wanted)
    return read_batch(context.command, context.settings, context.inputs, batch, context.workspace, map).catalog.items


def _suppliers_file(context: Context) -> str:
    return context.inputs.sources["suppliers"].name if context.inputs.centres else ""
