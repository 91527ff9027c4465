"""From sales history to a distribution of demand. `learn` pools all warehouses, and `fit` forecasts a batch's items."""
