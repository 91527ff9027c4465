"""Output folders: replacing one whole, on disk or on S3, and reading it back."""
