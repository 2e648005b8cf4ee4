# Five data streams share two relays by proportional fairness (negated utility). The airtime per bit and two
#   priorities are uncertain. rate >= 0 belongs to the problem, and the logarithm is not defined there; rate <= 20 is
#   inactive.
# Source: the rate allocation of Kelly, Maulloo and Tan (1998), with uncertainty and figures of our own.
format: 1
name: proportional_fairness
variables:
  rate: {size: 5, lower: 0, upper: 20}
agents:
  scout:
    objective: -2*log(rate[0])                  # crosses both relays
  mapper:
    objective: -sum(log(rate[1:3]))
  inspector:
    uncertain:
      priority: {box: {lower: [0.1, 1], upper: [0.3, 2]}}
    objective: -priority @ log(rate[3:])        # one logarithm ends below 0 and one above
  relay_a:
    uncertain:
      airtime: {ball: {center: [1, 1.2, 0.8], radius: 0.3}}
    constraints:
      - airtime @ rate[[0, 1, 3]] <= 6
  relay_b:
    uncertain:
      delay: {budget: {size: 3, gamma: 1.5}}
    constraints:
      - ([1, 0.9, 1.1] + 0.4*delay) @ rate[[0, 2, 4]] <= 9
reference:
  status: solved
  objective: -4.0801549
  by: rsome
  peer_seconds: 0.033
  peer_solver: ECOS
  cross_check:
    cvxpy_counterpart: -4.0801549
  x: {rate: [2.401, 1.705, 2.538, 0.797, 2.538]}
  source: >-
    Model after Kelly, Maulloo & Tan, Rate control for communication networks, J. Operational Research Society 49
    (1998); own figures
