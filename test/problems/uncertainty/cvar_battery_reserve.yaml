# Three robots survey four fields for the most worth (negated). The energy per unit of area is random, and the mean of
#   each robot's worst 10% or 20% of missions must fit its battery. Each knows its distribution in another way: by
#   samples, by moments, or by frequencies. area >= 0 belongs to the problem; area <= 20 is inactive.
# Source: worst-case CVaR constraints as in Zhu and Fukushima (2009), with figures of our own.
format: 1
name: cvar_battery_reserve
variables:
  area: {size: [3, 4], lower: 0, upper: 20}      # surveyed by each robot in each of four fields
agents:
  farm:
    data: {worth: [3, 4, 3.5, 5]}
    objective: -worth @ sum(area, axis=0)
    constraints:
      - sum(area, axis=0) <= 6
  rover:
    uncertain:
      drain:
        wasserstein:
          radius: 0.02
          norm: 2
          support: {box: {lower: [0.5, 0.5, 0.5, 0.5], upper: [1.8, 2.6, 2.2, 3.2]}}
          samples: [[1.23, 2.28, 0.72, 1.95], [1.22, 2.1, 1.37, 2.7], [1.06, 1.79, 1.24, 1.61],
                    [0.84, 1.73, 1.07, 2.58], [1.29, 2.29, 1.19, 2.64], [0.83, 1.36, 1.22, 2.12],
                    [0.73, 1.13, 1.29, 1.68], [1.27, 1.73, 1.28, 2.09], [1.2, 1.55, 1.49, 1.8],
                    [0.96, 1.4, 1.35, 2.01], [0.84, 2.39, 1.12, 1.95], [1.08, 2.27, 1.16, 2.3],
                    [1.02, 1.19, 1.41, 2.45], [0.95, 1.6, 0.89, 1.47], [0.92, 1.81, 1.09, 2.12],
                    [1.21, 1.63, 1.35, 2.67], [0.78, 1.86, 0.82, 2.18], [1.04, 1.44, 0.97, 1.98],
                    [0.92, 1.63, 1, 2.23], [0.81, 1.51, 1.11, 2.58], [0.74, 1.47, 1.52, 1.75],
                    [0.78, 1.69, 1.13, 2.36], [0.83, 1.66, 1.37, 2.46], [0.8, 2.13, 1, 1.48],
                    [0.83, 1.65, 1.13, 2.18]]
    constraints:
      - cvar(drain @ area[0] - 10, 0.1) <= 0
  walker:
    uncertain:
      drain:
        moments:
          mean: [1.5, 1, 1.8, 1.3]
          deviation: [0.08, 0.1, 0.15, 0.05]
          support: {box: {lower: [1, 0.5, 1, 0.8], upper: [3, 2.5, 3, 2.4]}}
    constraints:
      - cvar(drain @ area[1] - 12, 0.1) <= 0
  drone:
    uncertain:
      drain:
        divergence:
          radius: 0.05
          weights: [0.02, 0.03, 0.04, 0.06, 0.03, 0.04, 0.08, 0.07, 0.03, 0.02, 0.04, 0.05, 0.04, 0.05, 0.02, 0.03,
                    0.02, 0.02, 0.04, 0.06, 0.04, 0.07, 0.03, 0.04, 0.03]
          points: [[1.47, 1.52, 0.84, 2.52], [0.75, 0.91, 0.79, 1.17], [0.69, 1.15, 0.75, 0.87],
                   [1.61, 1.94, 1.23, 1.41], [1.35, 1.06, 0.95, 1.35], [1.44, 1.28, 1.17, 1.97],
                   [1.77, 0.94, 0.57, 1.77], [1.13, 1.55, 0.97, 1.67], [1.64, 1.61, 1.01, 1.28],
                   [2, 1.45, 1.19, 1.74], [1.79, 1.45, 0.95, 1.66], [1.09, 1.21, 0.87, 1.55], [1.02, 2.52, 0.7, 1.48],
                   [2.4, 1.19, 1.09, 1.89], [1.23, 0.98, 0.61, 1.6], [1.44, 0.82, 0.94, 1.36],
                   [1.63, 1.46, 0.74, 1.44], [1.32, 1.96, 1.93, 1.75], [1.34, 1.67, 0.91, 1.91],
                   [1.46, 1.43, 0.75, 1.7], [1.67, 1.46, 1.35, 2.07], [1.29, 2.22, 0.7, 2.2], [2.12, 1.35, 0.9, 2.08],
                   [1.91, 1.61, 0.98, 2.07], [1.43, 1.07, 0.88, 1.64]]
    constraints:
      - cvar(drain @ area[2], 0.2) <= 8
reference:
  status: solved
  objective: -78.001146
  by: cvxpy
  cross_check:
    cvxpy_counterpart: -78.001146
  other_readings:               # the optima of near misses
    rover_radius_0: -80.39788
    walker_deviation_ignored: -66.60199
    drone_radius_0: -80.20085
    drone_at_its_worst_point: -76.7653
  source: >-
    Risk measure after Zhu & Fukushima, Worst-case conditional value-at-risk with application to robust portfolio
    management, Operations Research 57 (2009); own figures
