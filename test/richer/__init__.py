"""Seeded random fleets with richer uncertainty, each with an optimum that owes nothing to the product."""
