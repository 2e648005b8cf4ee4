# The README's meeting at UTM coordinates, with the whole UTM range as bounds. cvxpy with Clarabel gives 6.25.
format: 1
variables:
  spot: {size: 2, lower: 0, upper: 1e7}
agents:
  scout:
    objective: sum_squares(spot - [500004, 5400003])
  carrier:
    uncertain:
      position: {ball: {center: [500000, 5400000], radius: 0.5}}
    constraints:
      - norm(spot - position) <= 3
reference: {status: solved, objective: 6.25}
