"""`cyclestock explain`: why one item gets its orders."""

from cyclestock.explain.account import explain

__all__ = ["explain"]
