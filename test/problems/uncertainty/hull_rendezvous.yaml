# Three robots pick a meeting spot. Two know their positions only within polygons, one of them cut by a range
#   measurement. The relay faces a jammer that splits one unit of power over three channels, and pays to shield them.
#   The bounds of shield belong to the problem; those of spot are inactive.
# Source: minimax placement as in Boyd and Vandenberghe (2004), section 8.7, with figures of our own.
# Reference: each worst case in closed form (corners, the far point of the arc, Cauchy-Schwarz).
format: 1
name: hull_rendezvous
variables:
  spot: {size: 2, lower: -20, upper: 20}
agents:
  scout:                        # convex in the parameter: a corner is worst; the last point is not a corner
    uncertain:
      position: {hull: [[-4, 0], [-3, 1.5], [-1.5, 1], [-2, -1], [-3.5, -1], [-3, 0]]}
    objective: norm(spot - position)
  carrier:                      # a hull cut by a range measurement: the worst point is on the arc
    uncertain:
      position:
        intersection:
          - hull: [[2, -3], [7, -3], [7, 1], [2, 0]]
          - ball: {center: [3, -1], radius: 2}
    objective: 0.1*sum_squares(spot - position)
    constraints:
      - norm(spot - position) <= 5.5
  relay:                        # concave in the parameter, on a flat hull: the worst point is not a listed one
    variables:
      shield: {size: 3, lower: 0, upper: [10, 10, 1.5]}
    uncertain:
      jamming: {hull: [[0, 0, 1], [0, 1, 0], [1, 0, 0]]}
    objective: 0.05*sum_squares(shield)
    constraints:
      - sqrt(jamming) @ (10 - shield) + 2*norm(spot - [0, 4]) <= 20
reference:
  status: solved
  objective: 7.8317373
  by: cvxpy
  cross_check:
    cutting_planes_on_dense_samples: 7.8317372
  x: {spot: [0.049, 0.881]}
  other_readings:               # the optima of near misses
    jamming_at_its_listed_points_only: 6.571068
    carrier_without_its_ball: 12.35554
  source: >-
    Own problem, after Boyd & Vandenberghe, Convex Optimization (2004), section 8.7
