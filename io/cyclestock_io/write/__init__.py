"""Output tables: their types, their parts, and the files of each format."""
