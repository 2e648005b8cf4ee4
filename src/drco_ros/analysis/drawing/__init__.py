"""One file for each figure of a replay. `analysis.figures` offers them."""
