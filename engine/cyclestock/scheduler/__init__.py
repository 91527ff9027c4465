"""Threads, Dask, memory and spilling: how much work runs at once, and where its data waits."""
