"""`backtest`: history replayed under our policy and its rivals."""
