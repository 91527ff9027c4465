"""The phases of a run whose warehouses depend on each other: plan tier by tier from the stores up, then settle."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from cyclestock.context import Context, Output
from cyclestock.ingest.batch import read_batch
from cyclestock.network.needs import CentreNeeds
from cyclestock.network.settle import Settlement, settle
from cyclestock.network.tiers import tiers_of
from cyclestock.outputs.exceptions import write_batch_exceptions
from cyclestock.outputs.settled import write_settlement
from cyclestock.scheduler.batches import WarehouseBatch
from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.pool import Pool
from cyclestock_io.write.parts import DraftWriter

Planner = Callable[[Context, Sequence[WarehouseBatch]], Iterator[Output]]
"""Plans batches that are independent of each other. Their exceptions are yet to be written."""


def plan_network(
    context: Context, batches: Sequence[WarehouseBatch], plan: Planner, pool: Pool | Cluster
) -> Iterator[Output]:
    """The batches' finished outputs, in order. Each centre must be a batch of its own."""
    drafts = DraftWriter(context.writer.folder, "parquet", context.workspace.reserve)
    outputs = plan_tiers(replace(context, writer=drafts) if context.settles else context, batches, plan)
    settlements: list[Settlement | None] = [None] * len(batches)
    if positions := [own for output in outputs for own in output.positions]:
        inputs = context.inputs
        whole, overspent = settle(positions, inputs.lanes, context.settings.budget, inputs.horizon.start)
        settlements = [whole.of(batch.warehouses) for batch in batches]
        outputs[0].found += overspent
        outputs[0].count(value_from_centres=whole.from_centres)
        del positions
    jobs = zip(batches, (replace(output, positions=[]) for output in outputs), settlements, strict=True)
    return pool.map(partial(_finish_batch, context), jobs)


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


def _finish_batch(context: Context, job: tuple[WarehouseBatch, Output, Settlement | None]) -> Output:
    batch, planned, settlement = job
    output = Output()  # A task may run twice, so it leaves its argument as it is.
    output.add(planned)
    if settlement is not None:
        write_settlement(context, output, batch.number, settlement)
    write_batch_exceptions(context, output, batch)
    return output
