# The least exp(x) with x at least 15.
format: 1
variables:
  x: {lower: 0, upper: 30}
agents:
  planner:
    objective: exp(x)
  guard:
    constraints:
      - x >= 15
reference: {status: solved, objective: 3269017.3725}
