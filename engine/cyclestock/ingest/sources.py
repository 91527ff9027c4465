"""Which tables a command reads, and opening them."""

import polars as pl

from cyclestock.ingest.labels import with_kept_columns
from cyclestock.settings import Settings, flag
from cyclestock_io.read.file import ReadOptions
from cyclestock_io.read.headers import chosen_for, is_mapped
from cyclestock_io.read.opening import open_source
from cyclestock_io.read.shapes import is_measure
from cyclestock_io.read.source import Source
from cyclestock_io.schema import INPUTS, InputError

TRUCKS = {"truck_weight": "unit_weight", "truck_volume": "unit_volume"}
_TERMS = ("suppliers", "closures", "warehouses", "price_breaks")
_POSITION = ("stock", "open_orders", "customer_orders", "overrides")
_LIFTS = ("events", "prices")
_OWN_FIGURES = (*_LIFTS, "adjustments", "components")
# The tables that each command needs, and the others that it reads. One config can so serve them all.
_READS = {
    "plan": (("demand", "items"), (*_POSITION, *_TERMS, "components")),
    "forecast": (("history",), ("items", *_OWN_FIGURES)),
    "replenish": (("history", "items"), ("demand", *_POSITION, *_TERMS, *_OWN_FIGURES, "lanes", "receipts", "sources")),
    "score": (("history",), ()),
    "backtest": (("history", "items"), (*_TERMS, *_LIFTS, "receipts", "components")),
}
_OPTIONS = ("sheets", "decimal", "date_order", "time_zone", "encoding", "delimiter", "start", "period")
_SHOWN_ONLY = ("supplier_sku", "description", "order_number")
_CURRENT_RULE = ("current_min", "current_max")
_SERVICE = ("fill_rate", "fill_floor", "lead_time_sd_days")
_FORECAST_READS = (
    "warehouse",
    "sku",
    "supplier",
    "category",
    "replaces",
    "initial_daily_demand",
    "launch_date",
    "unit_cost",
    "max_cover_days",
)
# The terms that a command has no use for. They are not parsed, so no cell of theirs can stop it.
_UNUSED = {
    "plan": (
        *_SERVICE,
        "category",
        "initial_daily_demand",
        "launch_date",
        "supplier_sku",
        "disposal_cost",
        *_CURRENT_RULE,
    ),
    "forecast": tuple(name for name in INPUTS["items"].names if name not in _FORECAST_READS),
    "replenish": _CURRENT_RULE,
    "score": (),
    "backtest": ("on_hand", "supplier_sku", "launch_date", "description"),
}
_BUYING_RULES = (
    *("order_days", "lead_time_working_days", "discontinued", "no_orders_after", "stock_floor", "stock_cap"),
    *("units_per_purchase_unit", "freight_cost", "free_freight_value", *TRUCKS, "ships_from"),
)
"""`continuous` has none, so it reads these only where `columns` asks for one."""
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
    if settings.table("sources") is not None and command != "forecast":
        _refuse_sources(command, settings)
    tables = {name: settings.table(name) for name in INPUTS if name in (*needed, *others)}
    given = {name: table for name, table in tables.items() if table is not None}
    given.setdefault("items", pl.DataFrame(schema={"sku": pl.String}))
    unused = [*_UNUSED[command], *(["on_hand"] if "stock" in given else [])]
    if settings.continuous:
        asked = {key.rpartition(".")[2] for key, header in settings.columns.items() if header}
        unused += [name for name in _BUYING_RULES if name not in asked]
    opened: dict[str, Source] = {}
    for name in sorted(given, key=lambda name: name == "items"):  # What it must give depends on the suppliers.
        if name == "items":
            unused += _without_trucks(settings, opened.get("suppliers"))
        opened[name] = open_source(INPUTS[name], given[name], _options(settings, name, unused))
    sources = {name: opened[name] for name in given}
    _check_column_mapping(settings, sources)
    if command in ("plan", "replenish"):
        sources["items"] = with_kept_columns(sources["items"], settings)
    if command == "replenish":
        _refuse_to_guess(settings, sources)
    return sources


def _refuse_sources(command: str, settings: Settings) -> None:
    if command != "replenish":
        raise InputError(f"{command} buys each item from its own supplier, and can't use sources. Leave sources out.")
    if settings.budget is not None:
        raise InputError("budget can't yet count the lines that sources add. Leave one of the two out.")


def _without_trucks(settings: Settings, suppliers: Source | None) -> list[str]:
    """The measures of an item that no truck is limited by."""
    limits = suppliers.columns if suppliers else []
    return [unit for truck, unit in TRUCKS.items() if truck not in limits and not settings.term(truck)]


def _options(settings: Settings, table: str, unused: list[str]) -> ReadOptions:
    unread = {
        f"{table}.{name}": "" for name in unused if table in ("items", "suppliers") and name in INPUTS[table].names
    }
    ranks_by_margin = settings.no_shortage_share is not None or settings.lost_sale_ratio is not None
    return ReadOptions(
        columns=settings.columns | unread,
        skip_bad_rows=settings.bad_rows == "skip",
        sales_below_zero=settings.sales_sign == "negative",
        minor=(*_SHOWN_ONLY, "category", *([] if ranks_by_margin or settings.budget else ["unit_margin"])),
        as_of=settings.as_of or settings.start,
        before=settings.as_of if table == "history" else None,
        **{name: getattr(settings, name) for name in _OPTIONS},
    )


def _check_column_mapping(settings: Settings, sources: dict[str, Source]) -> None:
    for ours, theirs in settings.columns.items():
        table, _, column = ours.rpartition(".")
        meant = [source for name, source in sources.items() if table in ("", name) and column in source.table.names]
        meant = [source for source in meant if chosen_for(source.table, column, source.options.columns) != ""]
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
