"""The parts of the independent checker, `checker.py`. Nothing here imports the product."""
