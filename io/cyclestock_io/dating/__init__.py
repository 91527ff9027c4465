"""What a table's dates mean: which column dates a row, and which rows are current."""
