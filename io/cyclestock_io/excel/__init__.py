"""Workbooks: xlsx, xlsm, xls and ods."""

from cyclestock_io.excel.sheets import open_sheet

__all__ = ["open_sheet"]
