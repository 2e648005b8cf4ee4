# The upper bounds follow from `sum(share) == 1`, and the logarithms are defined only where the constraints hold.
format: 1
variables:
  share: {size: 3, lower: 0}
agents:
  investor:
    objective: -log([1, 2, 0] @ share) - log([1, 0, 3] @ share)
  bank:
    constraints:
      - sum(share) == 1
reference: {status: solved, objective: -0.40546511}
