"""From input tables to a demand matrix and a catalog, for one pack of warehouses at a time."""
