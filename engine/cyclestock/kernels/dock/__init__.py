"""Levelling a dock: first by changing delivery days, then by moving packs."""
