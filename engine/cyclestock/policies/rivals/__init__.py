"""The rules that `backtest` compares us with."""
