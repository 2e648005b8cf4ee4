# Four robots train one linear classifier of passable terrain. Each holds 16 labelled readings, whose error is bounded
#   in a norm of its own: 1, 1.5, 3 or inf. One ball is off centre. slack >= 0 belongs to the problem; the other
#   bounds are inactive.
# Source: the feature-robust support vector machine of Bertsimas, Dunn, Pawlowski and Zhuo (2019), with figures of our
#   own.
format: 1
name: pnorm_terrain_classifier
variables:
  normal: {size: 3, lower: -20, upper: 20}
  offset: {lower: -50, upper: 50}
agents:
  rover:
    data:
      features: [[2.2, 0.68, 0.95], [0.42, 1.14, 0.11], [2.45, 1.22, 1.95], [1.63, 0.27, -1.23], [2.04, 3.6, 1.4],
                 [-1.73, -0.08, -1.16], [2.37, 1.51, 0.49], [0.55, -0.06, -0.59], [3.41, 2.83, -0.44],
                 [-0.26, -0.98, -0.17], [1.71, 2.02, 1.16], [-0.3, -1.05, -0.4], [1.91, 0.64, 1.42],
                 [-1.11, 1.17, 0.72], [1, 2.27, 0.1], [0.03, 0.04, -1.99]]
      label: [1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1]
    variables:
      slack: {size: 16, lower: 0, upper: 100}
    uncertain:
      error: {ball: {center: [0, 0, 0], radius: 0.6, norm: 1}}
    objective: sum(slack) + 0.125*sum_squares(normal)
    constraints:
      - label*((features + error) @ normal + offset) >= 1 - slack
  quadruped:
    data:
      features: [[2.77, 1.74, 2.16], [-1.18, 0.74, -1.1], [2.67, 1.16, 2.65], [0.57, 2.43, 0.64], [3.84, 2.84, 0.59],
                 [-0.07, 1.35, -0.4], [3.19, 1.98, 1.81], [-0.36, -0.15, 0.24], [3.1, 1.14, 2.1], [-1.3, -1.2, -1.28],
                 [3.97, 1.64, 0.23], [-1.14, 0.42, -1.05], [1.73, 2.61, 0], [-0.32, -0.01, -0.45], [2.95, 3.34, 0.68],
                 [-1.26, -1.84, -0.2]]
      label: [1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1]
    variables:
      slack: {size: 16, lower: 0, upper: 100}
    uncertain:
      error: {ball: {center: [0.1, -0.1, 0], radius: 0.5, norm: 1.5}}
    objective: sum(slack) + 0.125*sum_squares(normal)
    constraints:
      - label*((features + error) @ normal + offset) >= 1 - slack
  crawler:
    data:
      features: [[2.65, 2.27, 0.74], [-0.48, -0.72, -0.52], [3.16, 1.62, 1.3], [1.9, 0.48, -1.58], [4.73, 2.35, 0.26],
                 [0.91, 0.02, -0.62], [2.37, 1.01, 1.25], [1.07, -0.33, 0.42], [4.88, 0.79, 1.46],
                 [-0.31, -1.06, -1.03], [2.98, 2.43, 0.67], [0.05, 0.72, 0.3], [3.87, 2.46, 1.69], [1.83, 0.62, 0.13],
                 [3.71, 1.08, 0.86], [0.79, 0.63, 1.55]]
      label: [1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1]
    variables:
      slack: {size: 16, lower: 0, upper: 100}
    uncertain:
      error: {ball: {center: [0, 0, 0], radius: 0.35, norm: 3}}
    objective: sum(slack) + 0.125*sum_squares(normal)
    constraints:
      - label*((features + error) @ normal + offset) >= 1 - slack
  drone:
    data:
      features: [[3.01, 0.54, 3.15], [1.09, -1.06, 1.38], [3.03, 0.19, 0.78], [-0.51, 1.59, -0.79],
                 [2.75, 1.72, 0.82], [-0.91, 0.22, 1.08], [3.62, 1.07, 0.05], [0.12, -0.71, -0.63],
                 [1.32, 3.95, 2.12], [-0.97, 0.91, 1.34], [0.61, 1.45, 0.81], [0.65, -0.12, -0.23],
                 [2.94, 3.85, 3.36], [-0.52, -0.93, 2.69], [2.02, 1.43, 1.24], [0.48, 1.03, 0.39]]
      label: [1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1]
    variables:
      slack: {size: 16, lower: 0, upper: 100}
    uncertain:
      error: {ball: {center: [0, 0, 0], radius: 0.25, norm: inf}}
    objective: sum(slack) + 0.125*sum_squares(normal)
    constraints:
      - label*((features + error) @ normal + offset) >= 1 - slack
reference:
  status: solved
  objective: 13.117853
  by: rsome
  peer_seconds: 0.692
  peer_solver: ECOS
  cross_check:
    cvxpy_counterpart: 13.117853
  x: {normal: [1.037, 1.037, 0.796], offset: -2.8}
  other_readings:               # the optima of near misses
    rover_with_norm_2: 15.20608
    quadruped_with_norm_2: 13.38354
    crawler_with_norm_2: 12.74487
    drone_with_norm_2: 12.14149
  source: >-
    Model after Bertsimas, Dunn, Pawlowski & Zhuo, Robust classification, INFORMS J. Optimization 1 (2019); own
    figures
