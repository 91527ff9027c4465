"""What events and prices do to one item on one day, by looking at every row."""


def event_factor(rows, warehouse, sku, category, day, unknown):
    """`unknown` has the factor of each name, for rows without one."""

    def concerns(row):
        item = row["sku"] == sku if row["sku"] else row["category"] in (None, category)
        return item and row["warehouse"] in (None, warehouse) and row["start"] <= day <= row["end"]

    def rank(row):
        breadth = 0 if row["sku"] else 1 if row["category"] else 2
        factor, length = row["demand_factor"], row["end"] - row["start"]
        return breadth, row["warehouse"] is None, factor is None, length, day - row["start"], factor or 0

    winners = {row["event"]: row for row in sorted(filter(concerns, rows), key=rank, reverse=True)}
    product = 1.0
    for name, row in winners.items():
        product *= unknown[name] if row["demand_factor"] is None else row["demand_factor"]
    return product


def price(rows, warehouse, sku, day):
    rows = sorted((row for row in rows if row["sku"] == sku), key=lambda row: row["date"])
    for place in (warehouse, None):
        if begun := [row for row in rows if row["warehouse"] == place and row["date"] <= day]:
            return begun[-1]["price"]
    return next(row["price"] for row in rows if row["warehouse"] in (warehouse, None))
