# The time to send 100 kB over a link of at most 100 kB/s.
format: 1
variables:
  rate: {lower: 1, upper: 1e6}
agents:
  sender:
    objective: 1e5/rate
  link:
    constraints:
      - rate <= 1e5
reference: {status: solved, objective: 1}
