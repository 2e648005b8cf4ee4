# The textbook way to write a quadratic cost. The docs say that `v @ P @ v` is read as a square.
format: 1
variables:
  x: {size: 2, lower: -10, upper: 10}
agents:
  planner:
    data: {P: [[2, 1], [1, 2]], c: [1, 2]}
    objective: 0.5*x.T @ P @ x - c @ x
  other:
reference: {status: solved, objective: -1}
