"""What a file's columns mean, beyond their names."""
