"""Ignored columns that may be ours: in another unit, under another name, or in the wrong table."""

from cyclestock_io.cells.checked import as_text
from cyclestock_io.checks.units import contradiction
from cyclestock_io.faults import Remark
from cyclestock_io.read import headers
from cyclestock_io.read.source import Source
from cyclestock_io.schema import INPUTS, TERMS

_SAYS_NOTHING = r"(?i)^([0.,]+[dwm]?|-|no|false|n/?a|null|none)$"
_OTHER_TERMS = {"items": "suppliers", "suppliers": "items"}


def doubt_lookalikes(source: Source) -> None:
    for header in source.ignored:
        found = _meaning(source, header)
        if found is None or not _says_something(source, header):
            continue
        name, doubt = found
        if name in source.options.minor:
            source.warnings.append(Remark(f"{source.name}: {doubt}"))
        else:
            source.doubt_column(header, doubt)


def _meaning(source: Source, header: str) -> tuple[str, str] | None:
    """The column of ours that it may be, and the doubt."""
    table, given = source.table, source.options.columns
    lacking = [
        column.name
        for column in table.columns
        if not column.required and column.name not in source.columns
        if headers.chosen_for(table, column.name, given) != ""
    ]
    if "lead_time_working_days" in source.columns:
        lacking = [name for name in lacking if name != "lead_time_days"]
    for name in lacking:
        if headers.in_other_unit(table, name, header):
            return name, contradiction(table, name, header)
    if alike := headers.resembled(table, header, lacking):
        return alike, f"column '{header}' is ignored. If it means {alike}, use --columns {alike}='{header}'."
    other = INPUTS.get(_OTHER_TERMS.get(table.name, ""))
    for name in other.names if other else ():
        is_term = name in TERMS or name == "ships_from"
        if other and is_term and name not in table.names and headers.is_mapped(name, header):
            setting = ", or as a setting" if name in TERMS else ""
            return name, f"column '{header}' is ignored here. Give it in {other.name}{setting}."
    return None


def _says_something(source: Source, header: str) -> bool:
    pieces = [piece for piece in source.pieces if header in piece.ignored and header not in piece.hive]
    columns = (cells[header] for piece in pieces if piece.is_flat(header) for _, cells in piece.scan([header]))
    return any(not as_text(cells.unique()).str.contains(_SAYS_NOTHING).all() for cells in columns)
