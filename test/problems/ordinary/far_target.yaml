# A target 3 to 4 km away, and 1 km of tether, in metres.
format: 1
variables:
  x: {lower: -1e4, upper: 1e4}
agents:
  seeker:
    uncertain:
      y: {box: {lower: 3000, upper: 4000}}
    objective: (x - y)**2
  tether:
    constraints:
      - x <= 1000
reference: {status: solved, objective: 9.0e+6}
