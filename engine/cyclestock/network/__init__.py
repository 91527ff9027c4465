"""What needs several warehouses: tiers of centres, rationing, transfers and the budget."""
