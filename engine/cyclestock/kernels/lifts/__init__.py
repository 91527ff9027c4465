"""Loops over events and prices."""
