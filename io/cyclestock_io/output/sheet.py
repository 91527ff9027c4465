"""A table as the XML of worksheets. Polars builds the cells, which keeps every digit and is far quicker than a loop."""

from collections.abc import Iterable

import polars as pl

from cyclestock_io.schema import OUTPUTS

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_EPOCH = 25_569  # 1970-01-01 as an Excel serial.
_HEADER, _TEXT, _DATE, _WHOLE, _DECIMAL, _SHARE, _FRACTION = range(1, 8)
_FORMATS = (49, 164, 3, 4, 10, 165)  # Of the styles from _TEXT on: @, ours, #,##0, #,##0.00, 0.00%, ours.
STYLES = (
    f'<styleSheet xmlns="{MAIN}"><numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/>'
    '<numFmt numFmtId="165" formatCode="#,##0.00##"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="3"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '<fill><patternFill patternType="solid"><fgColor rgb="FFDDE5F0"/></patternFill></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="8"><xf xfId="0"/><xf xfId="0" fontId="1" fillId="2" applyFont="1" applyFill="1"/>'
    + "".join(f'<xf xfId="0" numFmtId="{number}" applyNumberFormat="1"/>' for number in _FORMATS)
    + '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_CONTROLS = {chr(code): f"_x{code:04X}_" for code in (*range(32), 0xFFFE, 0xFFFF) if chr(code) not in "\t\n\r"}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;", **_CONTROLS}


def letter(place: int) -> str:
    return chr(ord("A") + place)  # No output table has more than 26 columns.


class Layout:
    """The widths and number formats that suit all of a table's rows."""

    def __init__(self, table: str, columns: list[str], frames: Iterable[pl.DataFrame]) -> None:
        self.kinds = {name: OUTPUTS[table][name].kind for name in columns}
        self.widths = {name: max(len(name) + 4, 12) for name in columns}  # With room for the filter's button.
        self.fractional: set[str] = set()
        for frame in frames:
            for column in frame:
                if column.dtype == pl.String:
                    self._fit(column.name, column.str.len_chars().max())
                elif column.dtype.is_numeric():
                    self._fit(column.name, len(f"-{column.abs().max() or 0:,.2f}"))  # type: ignore[str-bytes-safe]
                    self.fractional |= {column.name} if (column % 1 != 0).any() else set()

    def _fit(self, name: str, length: object) -> None:
        if isinstance(length, int):
            self.widths[name] = max(self.widths[name], min(length + 3, 120 if name == "message" else 50))

    def opening(self) -> str:
        widths = "".join(
            f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
            for number, width in enumerate(self.widths.values(), 1)
        )
        header = "".join(
            f'<c r="{letter(place)}1" s="{_HEADER}" t="inlineStr"><is><t>{name}</t></is></c>'
            for place, name in enumerate(self.kinds)
        )
        return (
            f'<worksheet xmlns="{MAIN}"><sheetViews><sheetView workbookViewId="0">'
            '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
            f'<cols>{widths}</cols><sheetData><row r="1">{header}</row>'
        )

    def rows(self, frame: pl.DataFrame, first: int) -> str:
        row = pl.col("_row")
        cells = (
            pl.concat_str(pl.lit(f'<c r="{letter(place)}'), row, pl.lit('" '), self._cell(name), pl.lit("</c>"))
            for place, name in enumerate(self.kinds)
        )
        xml = pl.concat_str(pl.format('<row r="{}">', row), *cells, pl.lit("</row>"), ignore_nulls=True)
        return frame.with_row_index("_row", first).with_columns(row.cast(pl.String)).select(xml.str.join()).item()

    def closing(self, last: int) -> str:
        cells = f"A1:{letter(len(self.kinds) - 1)}{last}"
        return (
            f'</sheetData><autoFilter ref="{cells}"/>'
            f'<ignoredErrors><ignoredError sqref="{cells}" numberStoredAsText="1"/></ignoredErrors></worksheet>'
        )

    def _cell(self, name: str) -> pl.Expr:
        """What follows the cell's address; null for an empty cell."""
        value, kind = pl.col(name), self.kinds[name]
        if kind in ("key", "text"):
            text = value.str.replace_all("_(x[0-9A-Fa-f]{4})", "_x005F_${1}").str.replace_many(_ESCAPES)
            return pl.format(f's="{_TEXT}" t="inlineStr"><is><t xml:space="preserve">{{}}</t></is>', text)
        if kind == "flag":
            return pl.format('t="b"><v>{}</v>', value.cast(pl.Int8))
        if kind == "date":
            return pl.format(f's="{_DATE}"><v>{{}}</v>', value.cast(pl.Int32) + _EPOCH)
        number = pl.format(f's="{self._style(name)}"><v>{{}}</v>', value)
        return pl.when(~value.is_finite()).then(pl.lit('t="e"><v>#NUM!</v>')).otherwise(number)

    def _style(self, name: str) -> int:
        if name.endswith(("_rate", "_share")):
            return _SHARE
        if {"cost", "value", "margin", "bound"} & set(name.split("_")):
            return _DECIMAL
        return _WHOLE if name not in self.fractional else _FRACTION if name == "quantity" else _DECIMAL
