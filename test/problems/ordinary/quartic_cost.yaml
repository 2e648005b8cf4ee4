# The least x**4 with x at least any y from 50 to 100.
format: 1
variables:
  x: {lower: 0, upper: 1000}
agents:
  planner:
    objective: x**4
  guard:
    uncertain:
      y: {box: {lower: 50, upper: 100}}
    constraints:
      - x >= y
reference: {status: solved, objective: 1.0e+8}
