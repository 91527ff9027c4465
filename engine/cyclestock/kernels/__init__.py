"""Numba kernels: arrays in, arrays out. They know only NumPy, Numba and the `jit` decorators, and never allocate."""
