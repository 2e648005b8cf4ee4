# Choose how much of twelve goods to haul for the best guaranteed revenue (negated). Masses lie in a box cut by a
#   ball, volumes in an ellipsoid cut by a polytope, and prices in a budget set cut by a ball. Each of the six member
#   sets changes the optimum. The bounds belong to the problem.
# Source: the ball-box set of Ben-Tal and Nemirovski (2000), with figures of our own.
format: 1
name: ball_box_haulage
variables:
  load: {size: 12, lower: 0, upper: 10}
agents:
  truck:
    data:
      mass: [4.9, 5.2, 5.5, 5.9, 4.6, 5.3, 5.4, 4.6, 4, 5.9, 4.6, 4.6]
      spread: [0.25, 0.52, 0.82, 1.18, 1.15, 1.59, 1.89, 1.84, 1.8, 2.95, 2.53, 2.76]
    uncertain:
      error:
        intersection:
          - box: {lower: [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1], upper: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}
          - ball: {center: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], radius: 2.4}
    constraints:
      - (mass + spread*error) @ load <= 400
  lift:
    data:
      nominal: [3.8, 3.2, 2.9, 3.5, 2.1, 3.4, 2.7, 2.2, 3.3, 3.9, 2.4, 3.3]
    uncertain:
      bulk:
        intersection:
          - ellipsoid: {center: nominal, shape: [3.8, 2.96, 2.48, 2.74, 1.48, 2.16, 1.52, 1.08, 1.38, 1.34, 0.66, 0.66]}
          - polytope:
              A: [[1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1],
                  [-1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], [0, -1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
                  [0, 0, -1, 0, 0, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0, 0],
                  [0, 0, 0, 0, -1, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, -1, 0, 0, 0, 0, 0, 0],
                  [0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0],
                  [0, 0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0, 0, -1, 0, 0],
                  [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1, 0], [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1]]
              b: [14.4, 27.3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    constraints:
      - bulk @ load <= 240
  market:
    data:
      price: [8.3, 8.9, 11.2, 10.3, 8.4, 9.7, 9.9, 8.6, 10.9, 8.5, 9.6, 10.1]
      swing: [2.3, 4.9, 6, 2.4, 5, 4.8, 5, 5.1, 3.9, 4.7, 6, 1.6]
    uncertain:
      shock:
        intersection:
          - budget: {size: 12, gamma: 4}
          - ball: {center: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], radius: 1.3}
    objective: -(price + swing*shock) @ load
reference:
  status: solved
  objective: -537.85756
  by: rsome
  peer_seconds: 0.029
  peer_solver: ECOS
  cross_check:
    cvxpy_counterpart: -537.85756
  other_readings:               # the optima of near misses
    truck_without_its_box: -533.311
    truck_without_its_ball: -521.4378
    lift_without_its_ellipsoid: -516.9757
    lift_without_its_polytope: -530.1255
    market_without_its_budget: -537.8133
    market_without_its_ball: -531.8486
  source: >-
    Set after Ben-Tal & Nemirovski, Robust solutions of linear programming problems contaminated with uncertain data,
    Math. Programming 88 (2000); own figures
