"""The methods for known demand: `linear`, `equal_cycle` and `dynamic`."""
