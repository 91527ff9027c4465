"""A supplier's tariff: price breaks, freight, trucks and the minimum order value."""
