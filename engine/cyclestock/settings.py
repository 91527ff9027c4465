"""Every setting, declared once: a TOML key, a flag and a keyword argument."""

import os
import tomllib
from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    ByteSize,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from cyclestock_io import upgrade
from cyclestock_io.schema import INPUTS, TERMS, Column, InputError
from cyclestock_io.weekdays import REMEDY, parse_weekdays

_WEEKDAY_TERMS = [name for name, column in TERMS.items() if column.kind == "weekdays"]
_DATE_TERMS = [name for name, column in TERMS.items() if column.kind == "date"]


def _setting(default: Any, doc: str, **limits: Any) -> Any:
    return Field(default, description=doc, **limits)


class Settings(BaseModel):
    """The settings of a run. Input tables and terms are added from the schema, below."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    out: str | None = _setting(None, "The output folder or s3:// address. An earlier output in it is replaced whole.")
    format: Literal["parquet", "csv", "xlsx"] = _setting("parquet", "The format of the output tables.")
    keep_columns: list[str] = _setting(
        [], "Columns of `items`, such as a buyer, to repeat as text in `items`, `purchase_orders` and `exceptions`."
    )
    currency: str | None = _setting(
        None, "Shown on orders and in the report, as in EUR. Nothing is converted.", min_length=1, max_length=20
    )
    method: Literal["linear", "equal_cycle", "dynamic"] = _setting(
        "equal_cycle", "How delivery days are chosen. A given cycle_days overrides the search."
    )
    grouping: Literal["supplier", "warehouse", "sku"] = _setting(
        "supplier", "Who shares deliveries within a warehouse. Items without a supplier form one group."
    )
    timing: Literal["need", "cycle"] = _setting(
        "need", "For `replenish`: order when waiting costs more than a delivery, or on a steady cycle."
    )
    fill_basis: Literal["units", "value"] = _setting("units", "Whether fill_rate counts units, or their value at cost.")
    continuous: bool = _setting(False, "The paper's idealised setting: fractional times and quantities.")
    holding_rate: float = _setting(0.25, "Yearly share of unit_cost, where no holding cost is given.", ge=0)
    unmet_demand: Literal["lost", "backorder"] = _setting("lost", "What becomes of demand that finds no stock.")
    budget: float | None = _setting(
        None, "For `replenish`: the most that tonight's orders to outside suppliers may be worth, in all.", ge=0
    )
    overdue_limit_days: int | None = _setting(
        None,
        "Open orders that are more days overdue don't count. By default the lead time, and at least 14.",
        ge=0,
        le=36500,
    )
    no_shortage_share: float | None = _setting(
        None,
        "The fewest top items that reach this share of a warehouse's margin (else value) are class A, "
        "and the rest class B. An item's own allow_shortage wins.",
        ge=0,
        le=1,
    )
    shortage_ratio: float | None = _setting(
        None, "Shortage cost as a multiple of holding cost, for class B items without their own.", ge=0
    )
    lost_sale_ratio: float | None = _setting(
        None, "lost_sale_cost as a multiple of unit_margin, for items without their own.", ge=0
    )
    start: date | None = _setting(None, "The first day planned; by default the first period's first.")
    end: date | None = _setting(None, "The last day planned; by default the last period's last.")
    period: Literal["day", "week", "month"] | None = _setting(
        None,
        "What one date stands for. By default month if all dates are firsts, week if all share a weekday.",
    )
    bound: bool = _setting(False, "Also compute a lower bound on each group's cost.")
    bad_rows: Literal["stop", "skip"] = _setting(
        "stop", "skip leaves out each item that has a bad row, and lists it in exceptions."
    )
    strict: bool = _setting(True, "A doubt that could change orders stops the run. false turns it into a warning.")
    sales_sign: Literal["positive", "negative"] = _setting(
        "positive", "negative for a ledger whose issues are below zero."
    )
    columns: dict[str, str] = _setting(
        {},
        "Our column names with the file's, as in sku=Artikel; items.sku=Artikel for one table alone. "
        "An empty name ignores a column of ours, as in warehouse=, or one of a file, as in items.Status=.",
    )
    sheets: dict[str, str] = _setting({}, "Tables with their sheets, as in demand=Sales; by default found by name.")
    decimal: Literal["point", "comma"] | None = _setting(None, "The decimal mark; by default each column shows it.")
    date_order: Literal["day_first", "month_first"] | None = _setting(
        None, "How to read 04/01/2027; by default each column shows it."
    )
    time_zone: str | None = _setting(None, "Whose days timestamps with a zone fall on; by default the day as written.")
    encoding: str | None = _setting(None, "Of text files; by default UTF-8, UTF-16, cp1251 or cp1252, as they show.")
    delimiter: str | None = _setting(None, "Of text files; by default comma, semicolon, tab or bar, as they show.")
    as_of: date | None = _setting(None, "A date, or today. The run plans from it on, and sees only earlier history.")
    previous: str | None = _setting(None, "The last run's folder, which the run goes on from. Never out itself.")
    horizon_days: int = _setting(182, "The days forecast, and planned past the longest lead time.", ge=1, le=5000)
    run_every_days: int = _setting(
        1, "Days until the next run. Orders due before it are in orders_to_send.", ge=1, le=366
    )
    selection: Literal["combine", "last_cycle"] = _setting(
        "combine", "Use the learned blend of all levels, or the one that did best on the last cycle."
    )
    quantiles: list[float] = _setting(
        [], "For `forecast`: the quantiles to give of each item's total over horizon_days, such as 0.5,0.95."
    )
    replan_tolerance: float = _setting(0.01, "A cycle is fixed anew once drift makes it this much dearer.", ge=0)
    threads: int | None = _setting(None, "Threads to use; by default all usable cores.", ge=1)
    memory: ByteSize = _setting("2GB", "The memory for each process to stay within.", ge=100_000_000)
    scheduler: str | None = _setting(None, "A Dask scheduler's address, or local to start a cluster of processes.")

    @field_validator("out", "previous", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if value == "":
            raise ValueError("name a folder")
        return os.fspath(value) if is_path(value) else value

    @field_validator(
        *("holding_rate", "no_shortage_share", "replan_tolerance", "fill_rate", "fill_floor"),
        mode="before",
        check_fields=False,
    )
    @classmethod
    def _percentage(cls, value: Any) -> Any:
        return float(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else value

    @field_validator("quantiles", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return value.strip("[]").replace(",", " ").split()
        return [value] if isinstance(value, float) else value

    @field_validator("keep_columns", mode="before")
    @classmethod
    def _headers(cls, value: Any) -> Any:
        return value.split(",") if isinstance(value, str) else value

    @field_validator("keep_columns")
    @classmethod
    def _plain_headers(cls, names: list[str]) -> list[str]:
        names = [name.strip() for name in names if name.strip()]
        if any(name[0] in "=+-@^*" or not name.isprintable() for name in names):
            raise ValueError("rename a column that begins with = + - @ ^ or *, or has a line break")
        return list(dict.fromkeys(names))

    @field_validator("quantiles")
    @classmethod
    def _shares(cls, value: list[float]) -> list[float]:
        if not all(0 < share < 1 for share in value):
            raise ValueError("give shares between 0 and 1, such as 0.95")
        return sorted(set(value))

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = "\t" if value in ("tab", "\\t") else value
        if value is not None and (len(value) != 1 or not value.isascii() or value in '"\r\n'):
            raise ValueError("give one character, or tab")
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in available_timezones():
            raise ValueError("give a zone's name, such as Europe/Berlin or UTC")
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            b"a".decode(value or "ascii", "ignore")
        except LookupError:
            raise ValueError("name an encoding, such as utf-8 or cp1251") from None
        return value

    @field_validator("as_of", "start", "end", *_DATE_TERMS, mode="before", check_fields=False)
    @classmethod
    def _as_day(cls, value: Any) -> Any:
        if isinstance(value, int | str) and len(str(value)) == 8 and str(value).isdigit():
            return date.fromisoformat(str(value))
        return date.today() if value == "today" else value

    @field_validator(*_WEEKDAY_TERMS, mode="before", check_fields=False)
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _agree(self) -> "Settings":
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        if self.continuous and (self.bound or self.method == "dynamic"):
            raise ValueError("continuous has equal cycles only, and no bound. Turn it off, or drop dynamic and bound")
        for name in _WEEKDAY_TERMS:
            if (weekdays := getattr(self, name, None)) is not None and not parse_weekdays(weekdays):
                raise ValueError(f"{name}: '{weekdays}' {REMEDY}")
        for name in self.sheets.keys() - INPUTS.keys():
            raise ValueError(f"sheets names '{name}', which is none of our tables.{_did_you_mean(name, INPUTS)}")
        known = {name for table in INPUTS.values() for name in table.names}
        known |= {f"{table.name}.{name}" for table in INPUTS.values() for name in table.names}
        theirs = {name for name, header in self.columns.items() if not header and name.partition(".")[0] in INPUTS}
        for name in self.columns.keys() - known - theirs:
            raise ValueError(f"columns names '{name}', which is none of our columns.{_did_you_mean(name, known)}")
        return self

    def term(self, name: str) -> Any:
        """The value of a term for items and suppliers that don't give their own."""
        value = getattr(self, name)
        return parse_weekdays(value) if value is not None and name in _WEEKDAY_TERMS else value

    def table(self, name: str) -> Any:
        table = getattr(self, name)
        return None if name == "open_orders" and isinstance(table, str) and table == "none" else table

    def portable(self) -> "Settings":
        """With absolute paths, for workers that start in another folder."""
        paths = {name: _absolute(path) for name in INPUTS if is_path(path := self.table(name))}
        return self.model_copy(update=paths | {"previous": self.previous and _absolute(self.previous)})

    def recorded(self) -> dict[str, Any]:
        """The settings as run.json keeps them: an input is its absolute path, or "in memory"."""
        given = {name: table for name in INPUTS if (table := self.table(name)) is not None}
        tables = {name: _absolute(t) if is_path(t) else "in memory" for name, t in given.items()}
        return tables | self.model_dump(mode="json", exclude=set(INPUTS), exclude_none=True)


def _term(column: Column) -> tuple[Any, Any]:
    kind = {"number": float, "whole": int, "flag": bool, "date": date}.get(column.kind, str)
    limits = {"ge": kind(column.low), "le": kind(column.high)} if kind in (float, int) else {}
    return kind | None, _setting(column.default, column.doc, **limits)


_DERIVED: dict[str, Any] = {name: (Any, _setting(None, table.doc)) for name, table in INPUTS.items()}
_DERIVED |= {name: _term(column) for name, column in TERMS.items()}
AllSettings: type[Settings] = create_model("AllSettings", __base__=Settings, __module__=__name__, **_DERIVED)


def is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _absolute(path: Any) -> str:
    return str(path) if "://" in str(path) else os.path.abspath(path)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def settings_from(values: Mapping[str, Any], source: str = "") -> Settings:
    """Check the values. None means "not given"."""
    values = upgrade.settings(values)
    given = {name: value for name, value in values.items() if value is not None or name not in AllSettings.model_fields}
    try:
        return AllSettings(**given)
    except ValidationError as error:
        raise InputError("\n".join(source + _worded(detail) for detail in error.errors())) from None


def _worded(detail: Any) -> str:
    name = ".".join(map(str, detail["loc"]))
    if detail["type"] == "extra_forbidden":
        return f"'{name}' is not a setting.{_did_you_mean(name, AllSettings.model_fields)}"
    message = str(detail["msg"]).removeprefix("Value error, ").rstrip(".")
    return f"Setting {name} = {detail['input']!r}: {message}." if name else f"{message}."


def _did_you_mean(name: str, known: Any) -> str:
    return "".join(f" Did you mean {close}?" for close in get_close_matches(name, known, 1))


def read_config(path: Path) -> dict[str, Any]:
    """A TOML file's settings, checked, with its paths made relative to the file."""
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} can't be read as a TOML config: {error}") from None
    settings_from(values, f"{path}: ")
    for name in ("out", "previous", *INPUTS):
        if isinstance(values.get(name), str) and (name, values[name]) != ("open_orders", "none"):
            given = values[name]
            values[name] = given if "://" in given else str(path.parent / os.path.expanduser(given))
    return values
