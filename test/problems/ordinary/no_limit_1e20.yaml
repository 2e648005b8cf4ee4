# 1e20 stands for "no limit", as it does in most solvers; `inf` is refused. cvxpy with Clarabel gives 1.25.
format: 1
variables:
  x: {size: 3, lower: -10, upper: 10}
agents:
  planner:
    objective: sum_squares(x - [1, -2, 3])
  guard:
    constraints:
      - x <= [0.5, 1e20, 2]
reference: {status: solved, objective: 1.25}
