"""A supplier's terms: what deliveries cost under them, and the lots that cost least."""
