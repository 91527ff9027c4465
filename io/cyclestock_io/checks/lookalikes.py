"""Ignored columns that may be ours, or that tell the sales of one item and date apart."""

import re

import polars as pl
import pyarrow as pa

from cyclestock_io.cells.checked import as_text
from cyclestock_io.checks.date_columns import says
from cyclestock_io.checks.quantities import contradiction
from cyclestock_io.faults import Remark
from cyclestock_io.read import headers
from cyclestock_io.read.piece import Piece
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


_ROWS = 1 << 19  # Looked through in all. An export sorted by store shows its second store only after the first.
_ITEMS = 200  # Whose rows are compared.
_MOST_COLUMNS = 40  # Keys stand near the left.
_TOLD_APART = 0.9  # Of the repeated rows. A key tells all apart, but for the odd correction.
_LASTING = 0.5  # Of the rows, whose value is also seen on another date. A receipt's number never is.
_EDITION = r"\b(snapshot|as ?of|version|forecast|run|export|extract|load|created)"  # Of the whole table.
_REPEATED = 0.3  # Of the items and dates, which a further edition has again.
# Sales of different documents, customers and lots do add up, and an amount is no key.
_HARMLESS = re.compile(
    r"\b(receipt|invoice|order|doc|document|transaction|ticket|entry|voucher|line|row|pos|position|customer|client|"
    r"cashier|till|register|salesperson|payment|lot|batch|serial|time|hour|price|amount|value|revenue|cost|discount|"
    r"qty|quantity|\w*beleg\w*|rechnung\w*|auftrag\w*|kunde\w*|charge|\w*preis|umsatz|"
    r"чек\w*|документ\w*|заказ\w*|клиент\w*|покупатель|контрагент|партия|цена|сумма)\b"
)


def doubt_hidden_keys(source: Source) -> None:
    if source.table.holds != "sales" or not source.pieces:
        return
    first = source.pieces[0]
    suspects = [header for header in first.ignored if _could_be_key(first, header)][:_MOST_COLUMNS]
    if not suspects or "sku" not in first.mapping:
        return
    dates = _date_headers(first)
    keys = list(dict.fromkeys([*(first.mapping[n] for n in ("warehouse", "sku") if n in first.mapping), *dates]))
    rows = _sample(source, keys, suspects)
    places = rows.n_unique(keys)
    repeats = rows.height - places
    for header in suspects if repeats else ():
        tells_apart = rows.n_unique([*keys, header]) - places >= _TOLD_APART * repeats
        if says(header, _EDITION) and repeats < _REPEATED * places:  # Only some rows that came late.
            continue
        if tells_apart and (header in first.hive or _lasts(rows, header, dates or keys)):
            source.doubt_column(header, _doubt(header, rows.filter(pl.struct(keys).is_duplicated())[header]))


def _could_be_key(piece: Piece, header: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()
    if _HARMLESS.search(words) and not re.search(r"\b(store|shop|site|location|warehouse)\b", words):
        return False
    if header in piece.hive:
        return True
    kind = piece.file.schema.field(header).type
    if pa.types.is_temporal(kind):
        return says(header, _EDITION)
    return not (pa.types.is_nested(kind) or pa.types.is_null(kind))


def _date_headers(piece: Piece) -> list[str]:
    """None where a row holds a whole series."""
    names = piece.computed["date"].meta.root_names() if "date" in piece.computed else ["date"]
    known = piece.mapping | {alias: extra.header for alias, extra in piece.extras.items()}
    return [known[name] for name in names if name in known]


def _sample(source: Source, keys: list[str], suspects: list[str]) -> pl.DataFrame:
    """A few items' rows, as text, from both ends of the table and from a second folder of each suspect."""
    first = source.pieces[0]
    pieces = [piece for piece in source.pieces if _alike(piece, first)]
    places = {0, min(1, len(pieces) - 1), len(pieces) - 1}
    for header in first.hive.keys() & suspects:
        places.add(next((at for at, piece in enumerate(pieces) if piece.hive[header] != first.hive[header]), 0))
    samples = (pieces[at].sample([*keys, *suspects], _ROWS // len(places)) for at in sorted(places))
    rows = pl.concat(sample.select(map(_as_text, sample)) for sample in samples)
    skus = rows[first.mapping["sku"]]
    return rows.filter(skus.is_in(skus.drop_nulls().unique(maintain_order=True).head(_ITEMS).implode()))


def _alike(piece: Piece, other: Piece) -> bool:
    return piece.hive.keys() == other.hive.keys() and piece.file.schema.names == other.file.schema.names


def _as_text(cells: pl.Series) -> pl.Series:
    return cells.bin.encode("hex") if cells.dtype == pl.Binary else cells.cast(pl.String, strict=False)


def _lasts(rows: pl.DataFrame, header: str, across: list[str]) -> bool:
    """Whether its values are codes that come back, rather than fractions or running numbers."""
    if rows[header].str.contains(r"^-?\d+[.,]\d*[1-9]0*$").any():
        return False
    seen = rows.select(*across, header).group_by(header).agg(pl.struct(across).n_unique().alias("\0"), pl.len())
    return bool(seen.filter(seen["\0"] > 1)[:, -1].sum() >= _LASTING * rows.height)


def _doubt(header: str, values: pl.Series) -> str:
    examples = " and ".join(f"'{value}'" for value in values.fill_null("").unique().sort().head(2))
    return (
        f"column '{header}' tells rows of one item and date apart, as with {examples}, and they would be added up. "
        f"If it is the warehouse, use --columns warehouse='{header}'. Otherwise keep only the rows that count."
    )
