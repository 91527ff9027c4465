"""The kernels of the buying rules, named like their modules in `rules`."""
