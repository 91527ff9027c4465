"""From input tables to a demand matrix and a catalog, for one warehouse batch at a time."""
