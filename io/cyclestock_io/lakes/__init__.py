"""Table formats: folders whose log says which of their Parquet files count."""
