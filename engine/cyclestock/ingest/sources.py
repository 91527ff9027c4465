"""Which tables a command reads, and opening them."""

from dataclasses import replace

import polars as pl

from cyclestock.settings import Settings, flag
from cyclestock_io.read.headers import is_mapped
from cyclestock_io.read.opening import open_source
from cyclestock_io.read.options import ReadOptions
from cyclestock_io.read.shapes import is_measure
from cyclestock_io.read.source import Source
from cyclestock_io.schema import INPUTS, InputError

_TERMS = ("suppliers", "closures", "warehouses", "price_breaks")
_POSITION = ("stock", "open_orders", "customer_orders", "overrides")
_LIFTS = ("events", "prices")
# The tables that each command needs, and the others that it reads. One config can so serve them all.
_READS = {
    "plan": (("demand", "items"), (*_POSITION, *_TERMS)),
    "forecast": (("history",), ("items", *_LIFTS)),
    "replenish": (("history", "items"), ("demand", *_POSITION, *_TERMS, *_LIFTS, "lanes")),
    "backtest": (("history", "items"), (*_TERMS, *_LIFTS)),
}
_OPTIONS = ("sheets", "decimal", "date_order", "time_zone", "encoding", "delimiter", "start", "period")
# continuous has no buying rules, and a file is never refused for a newer column that nobody asked for.
_UNREAD_IF_CONTINUOUS = {column.name: "" for table in INPUTS.values() for column in table.columns if column.newer}
_NEVER_GUESSED = {
    "as_of": "the day of the run, such as --as-of 2027-01-04 or --as-of today",
    "open_orders": "the orders on their way, as --open-orders FILE, or --open-orders none",
    "on_hand": "the stock, as --stock FILE, a column of items, or --on-hand 0",
    "lead_time_days": "a column of items or suppliers, or one for all, as --lead-time-days 7",
    "delivery_cost": "a column of items or suppliers, or one for all, as --delivery-cost 100",
}


def open_sources(command: str, settings: Settings) -> dict[str, Source]:
    needed, others = _READS[command]
    for name in needed:
        if getattr(settings, name) is None:
            raise InputError(f"{name} is not set. Give it with {flag(name)}, or in the config.")
    if settings.continuous and command != "plan":
        raise InputError(f"continuous is the paper's idealised setting, for plan alone. Turn it off for {command}.")
    options = ReadOptions(
        columns=(_UNREAD_IF_CONTINUOUS if settings.continuous else {}) | settings.columns,
        skip_bad_rows=settings.bad_rows == "skip",
        as_of=settings.as_of or settings.start,
        **{name: getattr(settings, name) for name in _OPTIONS},
    )
    tables = {name: settings.table(name) for name in INPUTS if name in (*needed, *others)}
    given = {name: table for name, table in tables.items() if table is not None}
    given.setdefault("items", pl.DataFrame(schema={"sku": pl.String}))
    history_options = replace(options, before=settings.as_of)
    sources = {
        name: open_source(INPUTS[name], table, history_options if name == "history" else options)
        for name, table in given.items()
    }
    _check_column_mapping(settings, sources)
    if command == "replenish":
        _refuse_to_guess(settings, sources)
    return sources


def _check_column_mapping(settings: Settings, sources: dict[str, Source]) -> None:
    for ours, theirs in settings.columns.items():
        table, _, column = ours.rpartition(".")
        meant = [source for name, source in sources.items() if table in ("", name) and column in source.table.names]
        pieces = [piece for source in meant for piece in source.pieces]
        if column == "quantity" and any(is_measure(theirs, piece.periods) for piece in pieces):
            continue
        if theirs and pieces and not any(is_mapped(theirs, piece.mapping.get(column)) for piece in pieces):
            raise InputError(f"columns maps {ours} to '{theirs}', which no table has. Check its spelling.")


def _refuse_to_guess(settings: Settings, sources: dict[str, Source]) -> None:
    """Names all that is missing at once."""
    columns = {name for source in sources.values() for name in source.columns}
    if "stock" in sources:
        columns.add("on_hand")
    given = columns | {name for name, value in settings if value is not None}
    if "lead_time_working_days" in given:
        given.add("lead_time_days")
    missing = [f"  {name}: {advice}." for name, advice in _NEVER_GUESSED.items() if name not in given]
    if missing and sources["items"].pieces:
        raise InputError(
            "\n".join(["replenish needs more, since a guess could double an order or misdate it:", *missing])
        )
