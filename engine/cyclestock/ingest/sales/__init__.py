"""History, read once into compact sums for all warehouses."""

from cyclestock.ingest.sales.store import SalesStore

__all__ = ["SalesStore"]
