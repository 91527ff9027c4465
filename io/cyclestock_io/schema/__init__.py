"""Every table and column, declared once. Flags, checks and the reference pages derive from these."""

from cyclestock_io.schema.base import (
    LARGEST_NUMBER,
    LONGEST_KEY,
    LONGEST_TERM,
    MOST_COLUMNS,
    SKU,
    SUPPLIER,
    WAREHOUSE,
    Column,
    InputError,
    Kind,
    Table,
)
from cyclestock_io.schema.inputs import DEMAND, INPUTS, ITEM_TERMS, ITEMS, TERMS
from cyclestock_io.schema.outputs import LABELLED, OUTPUT_KEYS, OUTPUTS

__all__ = [
    "DEMAND",
    "INPUTS",
    "ITEMS",
    "ITEM_TERMS",
    "LABELLED",
    "LARGEST_NUMBER",
    "LONGEST_KEY",
    "LONGEST_TERM",
    "MOST_COLUMNS",
    "OUTPUTS",
    "OUTPUT_KEYS",
    "SKU",
    "SUPPLIER",
    "TERMS",
    "WAREHOUSE",
    "Column",
    "InputError",
    "Kind",
    "Table",
]
