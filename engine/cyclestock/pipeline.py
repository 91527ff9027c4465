"""One run of any command, from its settings to a published result.

1. Read: open the tables, check them against each other, and partition them by warehouse.
2. Learn, over all warehouses: gaps in the feed, lifts, seasons, the blend of levels and the variance.
3. Plan, batch by batch: read the batch, let the command work on it, and write its exceptions. Centres follow stores.
   If tonight's lines share a centre's stock, lanes or a budget, all batches propose theirs first, and are settled.
4. Publish: the whole output replaces the last one, or nothing does.
"""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from cyclestock.commands import command_of
from cyclestock.context import Context, Matches, Output
from cyclestock.footprint import loads, warn_of_memory
from cyclestock.forecasting.lessons import learn_all
from cyclestock.ingest.batch import BatchTables, read_batch
from cyclestock.ingest.inputs import open_inputs
from cyclestock.network.needs import CentreNeeds, tiers_of
from cyclestock.network.settle import settle
from cyclestock.outputs.charts import chart_floor
from cyclestock.outputs.exceptions import list_left_out, write_batch_exceptions, write_run_exceptions
from cyclestock.outputs.labels import empty_table
from cyclestock.outputs.record import log_reading, run_record, stop_if_strict
from cyclestock.result import Result
from cyclestock.scheduler.allocation import give_back
from cyclestock.scheduler.batches import WarehouseBatch, cut_batches, resources, run_batches
from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.pool import Mapper, Pool, local_threads
from cyclestock.scheduler.progress import progress
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io import storage
from cyclestock_io.publish import bucket, folder, manifest
from cyclestock_io.read.paths import Watch
from cyclestock_io.schema import INPUTS, InputError
from cyclestock_io.write.assemble import by_table
from cyclestock_io.write.parts import Part, PartWriter
from cyclestock_io.write.tables import to_frame

Planner = Callable[[Context, Sequence[WarehouseBatch]], Iterator[Output]]
"""Plans batches that are independent of each other."""
Written = tuple[list[Part], dict[str, Any]]
"""The parts, and the content of run.json but for its files."""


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


def run(command: str, settings: Settings) -> Result:
    return _published(settings, partial(execute, command, settings))


def look_back(job: Callable[[Settings, PartWriter, Workspace, Mapper], Written], settings: Settings) -> Result:
    """Run a command that reads stored nights. It has no use for a cluster."""

    def write(writer: PartWriter, scratch: Path | None) -> Written:
        began = time.perf_counter()
        with resources(settings.model_copy(update={"scheduler": None}), writer.folder, scratch) as (pool, workspace):
            parts, record = job(settings, writer, workspace, pool.map)
        return list(writer.gathered(parts)), record | {"timings": {"total": time.perf_counter() - began}}

    return _published(settings, write)


def _published(settings: Settings, write: Callable[[PartWriter, Path | None], Written]) -> Result:
    watch = Watch({name: settings.table(name) for name in INPUTS})
    if settings.out is None:
        parts, record = write(PartWriter(None, settings.format), None)
        watch.check(record["inputs"])
        return Result(record, {table: partial(_joined, table, own) for table, own in by_table(parts).items()})
    out = storage.resolved(str(settings.out))
    with bucket.replacing(out) if storage.is_remote(out) else folder.replacing(out) as pending:
        writer = PartWriter(pending.folder, settings.format)
        parts, record = write(writer, pending.scratch)
        record["files"] = pending.assemble(writer, parts)
        watch.check(record["inputs"])
        pending.publish(record)
    return Result.stored(out, json.loads(manifest.encode(record)))


def execute(command: str, settings: Settings, writer: PartWriter, scratch: Path | None) -> Written:
    began = time.perf_counter()
    with resources(settings, writer.folder, scratch) as (pool, workspace):
        context = read(command, settings.portable() if settings.scheduler else settings, workspace, writer, pool.map)
        log_reading(context)
        stop_if_strict(context, Output())
        give_back()
        opened = time.perf_counter()
        output = _plan(context, pool)
        _finish(context, output)
        stop_if_strict(context, output)
    ended = time.perf_counter()
    timings = {"open": opened - began, "plan": ended - opened, "total": ended - began}
    return output.parts, run_record(context, output) | {"timings": timings}


def read(command: str, settings: Settings, workspace: Workspace, writer: PartWriter, map_: Mapper) -> Context:
    inputs = open_inputs(command, settings, workspace, map_)
    lessons = None
    if inputs.sales is not None:
        with local_threads(settings.threads) if workspace.shared else nullcontext(map_) as local_map:
            lessons = learn_all(inputs, local_map)
    return Context(command, settings, inputs, workspace, writer, lessons)


def tables_of(context: Context, batch: WarehouseBatch, map_: Mapper) -> BatchTables:
    return read_batch(context.command, context.settings, context.inputs, batch, context.workspace, map_)


def _plan(context: Context, pool: Pool | Cluster) -> Output:
    inputs, workspace = context.inputs, context.workspace
    dense = [series for name, series in inputs.series.items() if name == "demand" or context.command == "backtest"]
    width = max([inputs.horizon.days, *(len(series.horizon.edges) for series in dense)]) + 1
    batches = cut_batches(loads(context), workspace.chunk_cells // width, inputs.centres)
    if inputs.centres and context.command == "backtest":  # Its warehouses advance night by night together.
        batches = cut_batches(inputs.sizes, sum(inputs.sizes.values()))
    warn_of_memory(context, batches)
    shared_up_to = workspace.largest_array // (8 * width) if len(batches) >= pool.threads else -1
    whole = Output(totals=dict.fromkeys(command_of(context.command).totals, 0))

    def plan(context: Context, tier: Sequence[WarehouseBatch]) -> Iterator[Output]:
        waiting = (batch._replace(chart_floor=chart_floor(whole)) for batch in tier)  # Drawn as threads fall free.
        if isinstance(pool, Cluster) and (sales := inputs.sales):
            waiting = (batch._replace(sales=sales.within(batch.warehouses)) for batch in waiting)
        outputs = run_batches(partial(plan_batch, context), waiting, pool, shared_up_to)
        for batch, output in zip(tier, outputs, strict=True):
            whole.drawings += output.drawings
            advance(0 if context.proposes(batch) else len(batch.warehouses))
            yield replace(output, drawings=[])

    def parts() -> Iterator[Part]:
        for output in plan_network(context, batches, plan) if context.networked else plan(context, batches):
            context.writer.flush(output.parts)
            yield from sorted(output.parts, key=lambda part: part.position)
            whole.add(replace(output, parts=[]))

    with progress(len(inputs.sizes)) as advance:
        whole.parts = list(context.writer.gathered(parts()))
    return whole


def plan_batch(context: Context, batch: WarehouseBatch, map_: Mapper) -> Output:
    tables = tables_of(context, batch, map_)
    output = command_of(context.command).work(context, tables, map_)
    output.warnings += tables.catalog.warnings
    output.matches = Matches(tables.catalog.shared_used, tables.catalog.matched, tables.catalog.mismatch)
    list_left_out(output, tables)
    if not context.proposes(batch):
        write_batch_exceptions(context, output, tables)
    return output


def _finish(context: Context, output: Output) -> None:
    if output.matches.mismatch and not output.matches.matched:
        raise InputError(output.matches.mismatch)
    command = command_of(context.command)
    write_run_exceptions(context, output)
    if command.finish:
        command.finish(context, output)
    for table in sorted(set(command.tables) - {part.table for part in output.parts}):
        output.write(context, table, (0, 0), empty_table(context, table))


def _joined(table: str, parts: Sequence[Part]) -> pl.DataFrame:
    return pl.concat([to_frame(table, part.content) for part in parts])
