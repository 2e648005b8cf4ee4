# A level must stay at least 0 at every step, the start included. Row 0 is `0 >= 0`: it holds exactly, always.
format: 1
variables:
  pump: {size: 3, lower: -1, upper: 1}
agents:
  planner:
    objective: sum_squares(pump)
  tank:
    data:
      before: [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]
    uncertain:
      leak: {box: {lower: [-0.5, -0.5, -0.5], upper: [0.5, 0.5, 0.5]}}
    constraints:
      - before @ (pump + leak) >= 0
reference: {status: solved, objective: 0.75}
