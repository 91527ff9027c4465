"""From finished plans to the rows of the output tables."""
