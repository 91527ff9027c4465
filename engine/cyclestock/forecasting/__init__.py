"""From sales history to a forecast of each day."""
