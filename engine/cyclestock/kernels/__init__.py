"""Numba kernels: arrays in, arrays out. They import only NumPy and Numba, and never allocate."""
