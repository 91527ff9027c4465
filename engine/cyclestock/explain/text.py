"""Figures, paragraphs and aligned tables for a terminal."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl


def shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.4g}" if abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)


def each_worded(rows: pl.DataFrame, words: Callable[..., str], *columns: str) -> pl.Series:
    """[row] The words for its cells in these columns. Rows that are alike are worded once."""
    alike = rows[columns].with_row_index().group_by(columns).agg("index")
    texts = pl.Series([words(*cells) for cells in alike[columns].iter_rows()], dtype=pl.String)
    return alike.select("index", text=texts).explode("index").sort("index")["text"].head(rows.height)


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(filter(None, sentences)), 110, break_on_hyphens=False, break_long_words=False)


def table(rows: Sequence[Sequence[Any]], left: Sequence[int] = (0,)) -> str:
    """The columns in `left` are flush left, and the others flush right."""
    cells = [[shown(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "".join(f"  {cell:{'<' if at in left else '>'}{widths[at]}}" for at, cell in enumerate(row)).rstrip()
        for row in cells
    )


def section(title: str, *blocks: str) -> str:
    return f"{title}\n" + "\n\n".join(textwrap.indent(b, "" if b.startswith(" ") else "  ") for b in blocks if b)


def days_text(count: float) -> str:
    return f"{shown(float(count))} day{'' if count == 1 else 's'}"
