"""Dynamic joint replenishment: the delivery days of groups whose lines cost money."""
