"""Seeded random problems that are not convex, with references that owe nothing to the product. See `make searches`."""
