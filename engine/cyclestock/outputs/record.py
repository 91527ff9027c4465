"""What a run says of itself: in its log, and in run.json."""

from dataclasses import replace
from importlib.metadata import version
from typing import Any

from cyclestock.context import Context, Output
from cyclestock.model.days import Horizon
from cyclestock.scheduler.progress import log
from cyclestock.settings import Settings
from cyclestock_io.faults import Remark
from cyclestock_io.publish import manifest
from cyclestock_io.read.source import Source
from cyclestock_io.schema import InputError


def log_reading(context: Context) -> None:
    for name, source in context.inputs.sources.items():
        if renamed := [f"{ours} = '{theirs}'" for ours, theirs in source.mapping.items() if ours != theirs]:
            log.info("Columns of %s: %s.", name, ", ".join(renamed))
    log.info("Horizon: {start} to {end}, by {period}.".format(**_days_covered(context).recorded()))


def _warnings(context: Context, output: Output) -> list[str]:
    warnings = [warning for source in context.inputs.sources.values() for warning in source.warnings]
    warnings += [type(text)(text.replace("{}", f"{count:,}", 1)) for text, count in output.warnings.items()]
    return list(dict.fromkeys(warnings))


def stop_if_strict(context: Context, output: Output) -> None:
    stop_on_doubts(context.settings, _warnings(context, output))


def stop_on_doubts(settings: Settings, warnings: list[str]) -> None:
    if settings.strict and (doubts := [warning for warning in warnings if not isinstance(warning, Remark)]):
        opening = "The input is in doubt, so strict stops the run. Follow each remedy, or go on with --no-strict:"
        raise InputError("\n  ".join([opening, *doubts]))


def run_record(context: Context, output: Output) -> dict[str, Any]:
    sources, warnings = context.inputs.sources, _warnings(context, output)
    return plain_record(context.command, context.settings, sources, _days_covered(context), warnings) | {
        "totals": dict.fromkeys(["lower_bound", "saving_against_linear"]) | output.totals,
        "exceptions": dict(sorted(output.exceptions.items())),
        "docks": output.docks,
    }


def plain_record(
    command: str, settings: Settings, sources: dict[str, Source], horizon: Horizon, warnings: list[str]
) -> dict[str, Any]:
    """What every command records. The warnings are logged too."""
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return {
        "format_version": manifest.FORMAT_VERSION,
        "version": version("cyclestock"),
        "command": command,
        "settings": settings.recorded(),
        "inputs": {name: source.fingerprints for name, source in sources.items()},
        "columns": {name: source.mapping for name, source in sources.items()},
        "ignored_columns": {name: source.unread for name, source in sources.items()},
        "horizon": horizon.recorded(),
        "totals": {},
        "exceptions": {},
        "docks": [],
        "warnings": warnings,
        "files": [],
    }


def _days_covered(context: Context) -> Horizon:
    """With history, the period named is the history's."""
    inputs = context.inputs
    if "history" not in inputs.series:
        return inputs.horizon
    days = inputs.horizon.days - inputs.planned_days * (context.command == "backtest")
    return replace(inputs.horizon, days=days, period=inputs.series["history"].horizon.period)
