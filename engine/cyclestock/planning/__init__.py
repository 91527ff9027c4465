"""The planning path, on one pack: summarise, schedule, size lots, price and write."""
