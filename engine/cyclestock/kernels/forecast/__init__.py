"""The kernels of the forecaster bank. They work on blocks of items, laid out as [period, lane]."""
