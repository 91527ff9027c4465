"""An item's labels: its `description` and `keep_columns`, which the output repeats as text."""

import polars as pl

from cyclestock.settings import Settings
from cyclestock_io.read.headers import named
from cyclestock_io.read.source import Source
from cyclestock_io.schema import INPUTS, LABELLED, OUTPUTS, InputError

_KEPT = "kept "  # Before a user's header, so that it is none of the catalog's own names.


def with_kept_columns(items: Source, settings: Settings) -> Source:
    """They join after the checks, so that keeping a column such as Status silences no doubt about it."""
    taken = {name for table in LABELLED for name in OUTPUTS[table].names} - set(INPUTS["items"].names)
    for name in settings.keep_columns:
        if name in taken:
            raise InputError(f"keep_columns names '{name}', which the output has already. Rename it in {items.name}.")
        if _ours(items, name) is None:
            items = items.also_reading(_KEPT + name, name)
            if items.pieces and _KEPT + name not in items.columns:
                others = ", ".join(f"'{header}'" for header in items.unread[:20]) or "none"
                raise InputError(
                    f"keep_columns names '{name}', but {items.name} has no one such column. "
                    f"Check its spelling. The columns that nothing else reads: {others}."
                )
    return items


def _ours(items: Source, header: str) -> str | None:
    """The column of ours that is read from this header, or has this name."""
    ours = {name: theirs for name, theirs in items.mapping.items() if not name.startswith(_KEPT)}
    return next((name for name, theirs in ours.items() if named(header, [name, theirs])), None)


def label_columns(items: Source, settings: Settings) -> dict[str, str]:
    """Each label's name in the output, with its column in the catalog."""
    described = {"description": "description"} if "description" in items.columns else {}
    return described | {name: _ours(items, name) or _KEPT + name for name in settings.keep_columns}


def labels_of(items: pl.DataFrame, columns: dict[str, str]) -> pl.DataFrame:
    def text(cells: pl.Series) -> pl.Series:
        return cells.cast(pl.String).str.strip_suffix(".0") if cells.dtype.is_float() else cells.cast(pl.String)

    return pl.DataFrame({name: text(items[column]) for name, column in columns.items()})
