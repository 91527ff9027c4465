"""What a table's columns and rows mean, beyond their names. Each check settles that, or raises a doubt."""
