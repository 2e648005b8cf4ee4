"""Seeded random problems, judged against exact counterparts in plain cvxpy. Only `trial.py` imports the product."""
