"""The work of one run: open the inputs, run every pack, and record what was done."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cyclestock.context import Context, Output
from cyclestock.ingest.horizon import Horizon
from cyclestock.ingest.inputs import open_inputs
from cyclestock.planning.exceptions import write_run_exceptions
from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.commands import command_of
from cyclestock.scheduler.packs import cut_packs, run_packs
from cyclestock.scheduler.pool import Pool, usable_cores
from cyclestock.scheduler.progress import log, progress
from cyclestock.settings import Settings
from cyclestock.workspace import Workspace
from cyclestock_io.output import manifest
from cyclestock_io.output.parts import Part, PartWriter
from cyclestock_io.output.tables import conform
from cyclestock_io.schema import InputError


def execute(
    command: str, settings: Settings, writer: PartWriter, scratch: Path | None
) -> tuple[list[Part], dict[str, Any]]:
    """The written parts, and the content of run.json but for its files. `scratch` is a local folder to spill to."""
    began = time.perf_counter()
    with ExitStack() as stack:
        pool, workspace = _resources(settings, writer, scratch, stack)
        settings = settings.portable() if settings.scheduler else settings
        inputs = open_inputs(command, settings, workspace, pool.map)
        context = Context(command, settings, inputs, workspace, writer)
        for name, source in inputs.sources.items():
            if renamed := [f"{ours} = '{theirs}'" for ours, theirs in source.mapping.items() if ours != theirs]:
                log.info("Columns of %s: %s.", name, ", ".join(renamed))
        log.info("Horizon: {start} to {end}, by {period}.".format(**_days_covered(context).recorded()))
        opened = time.perf_counter()
        output = _run_task(context, pool)
    ended = time.perf_counter()
    timings = {"open": opened - began, "plan": ended - opened, "total": ended - began}
    return output.parts, _record(context, output) | {"timings": timings}


def _resources(
    settings: Settings, writer: PartWriter, scratch: Path | None, stack: ExitStack
) -> tuple[Pool | Cluster, Workspace]:
    if settings.scheduler not in (None, "local") and writer.folder is None:
        raise InputError("scheduler needs out, as a folder or s3:// address that all workers can reach. Set it.")
    threads = settings.threads or usable_cores()
    shared = settings.scheduler and (writer.folder or stack.enter_context(TemporaryDirectory()))
    pool = Cluster(settings.scheduler, threads) if settings.scheduler else Pool(threads)
    workspace = Workspace(scratch, settings.memory, pool.threads_per_process)
    workspace.shared = str(shared) if shared else None
    for step in (workspace.close, pool.close, workspace.stop):  # They run in reverse.
        stack.callback(step)
    return pool, workspace


def _run_task(context: Context, pool: Pool | Cluster) -> Output:
    command, inputs = command_of(context.command), context.inputs
    sizes, days = inputs.sizes, max(inputs.horizon.days, *(len(s.horizon.edges) for s in inputs.series.values())) + 1
    packs = cut_packs(sizes, context.workspace.chunk_cells // days)
    outputs = run_packs(partial(command.task, context), packs, pool, context.workspace.largest_array // (8 * days))
    whole = Output(totals=dict.fromkeys(command.totals, 0))

    def parts() -> Iterator[Part]:
        with progress(len(sizes)) as advance:
            for pack, output in zip(packs, outputs, strict=True):
                yield from sorted(output.parts, key=lambda part: part.position)
                whole.add(replace(output, parts=[]))
                advance(len(pack.warehouses))

    whole.parts = list(context.writer.gathered(parts()))
    write_run_exceptions(context, whole)
    if command.finish:
        command.finish(context, whole)
    for table in sorted(set(command.tables) - {part.table for part in whole.parts}):
        whole.write(context, table, (0, 0), conform(table, {}))
    return whole


def _days_covered(context: Context) -> Horizon:
    """With history, the period named is the history's."""
    inputs = context.inputs
    if "history" not in inputs.series:
        return inputs.horizon
    days = inputs.horizon.days - inputs.night_days * (context.command == "backtest")
    return replace(inputs.horizon, days=days, period=inputs.series["history"].horizon.period)


def _record(context: Context, output: Output) -> dict[str, Any]:
    sources = context.inputs.sources
    warnings = list(dict.fromkeys(warning for source in sources.values() for warning in source.warnings))
    warnings += [text.replace("{}", f"{count:,}", 1) for text, count in output.warnings.items()]
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return {
        "format_version": manifest.FORMAT_VERSION,
        "version": version("cyclestock"),
        "command": context.command,
        "settings": context.settings.recorded(),
        "inputs": {name: source.fingerprints for name, source in sources.items()},
        "columns": {name: source.mapping for name, source in sources.items()},
        "horizon": _days_covered(context).recorded(),
        "totals": dict.fromkeys(["lower_bound", "saving_against_linear"]) | output.totals,
        "exceptions": dict(sorted(output.exceptions.items())),
        "docks": output.docks,
        "warnings": warnings,
        "files": [],
    }
