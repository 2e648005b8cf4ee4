# All numbers are near 1, but at t = 10 the row is e-100 times x.
format: 1
variables:
  x: {size: 2, lower: -10, upper: 10}
agents:
  planner:
    objective: sum_squares(x - 3)
  guard:
    uncertain:
      t: {box: {lower: -10, upper: 10}}
    constraints:
      - exp(-t**2)*(x[0] + x[1]) <= 2
reference: {status: solved, objective: 8}
