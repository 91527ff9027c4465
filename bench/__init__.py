"""Benchmarks of whole runs. From the repository root: `python -m bench --help`."""
