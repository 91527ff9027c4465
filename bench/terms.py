"""The horizon and costs of the catalog workload. No heavy imports, since timed processes load this."""

from datetime import date

START = date(2027, 1, 4)
DAYS = 365
DELIVERY_COST = 200
HOLDING_RATE = 0.25
