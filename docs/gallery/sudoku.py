"""Fill in a Sudoku, where one agent knows the clues and three others each know one rule.
Model and puzzle: RSOME's Integer Programming for Sudoku.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

puzzle = "53..7...2 6..195... .98....6. 8...6...3 4..8.3..1 7...2...6 .6....28. ...419..5 ....8..79".replace(" ", "")
row, column = np.divmod(np.arange(81), 9)
groups = {"rows": row, "columns": column, "blocks": 3 * (row // 3) + column // 3}

holds = cp.Variable((81, 9), name="holds", boolean=True)  # cell by digit
clues = [holds[cell, int(digit) - 1] == 1 for cell, digit in enumerate(puzzle) if digit != "."]
setter = drco.Agent("setter", constraints=[cp.sum(holds, axis=1) == 1, *clues])
checkers = [drco.Agent(name, constraints=[np.eye(9)[group].T @ holds == 1]) for name, group in groups.items()]

result = drco.solve([setter, *checkers])
grid = holds.value.argmax(axis=1).reshape(9, 9) + 1
print(result.status, result.lower, result.upper)
print(grid)
