"""Runs: cutting warehouses into packs, running them side by side, and publishing what they wrote."""
