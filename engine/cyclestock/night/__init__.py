"""The night: decide tonight's lines from each item's risk, then project the rest. `decide` reads from top to bottom."""
