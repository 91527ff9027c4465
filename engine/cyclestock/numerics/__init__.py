"""Arithmetic that any feature's kernels may use."""
