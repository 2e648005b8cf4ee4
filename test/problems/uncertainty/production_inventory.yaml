# Three factories supply one warehouse over 24 periods. Demand is seasonal and within 20% of its forecast, and each
#   period's production is an affine function of earlier demand. make >= 0 and the bounds of stock belong to the
#   problem; the other upper bounds are inactive. The optimal rule is not unique.
# Split: the warehouse sees the demand, so it holds the rule; each factory holds its two capacities.
# Source: Ben-Tal, Goryashko, Guslitzer and Nemirovski (2004).
format: 1
name: production_inventory
variables:
  rate: {size: 3, lower: 0, upper: 1000}        # what each factory reserves per period
  quota: {size: 3, lower: 0, upper: 30000}      # and over the season
agents:
  factory_a:
    constraints:
      - rate[0] <= 567
      - quota[0] <= 13600
  factory_b:
    constraints:
      - rate[1] <= 567
      - quota[1] <= 13600
  factory_c:
    constraints:
      - rate[2] <= 567
      - quota[2] <= 13600
  warehouse:
    data:
      price: [1, 1.5, 2]
    uncertain:
      demand:
        box:
          lower: [800, 903.527618, 1000, 1082.842712, 1146.410162, 1186.370331, 1200, 1186.370331, 1146.410162,
                  1082.842712, 1000, 903.527618, 800, 696.472382, 600, 517.157288, 453.589838, 413.629669, 400,
                  413.629669, 453.589838, 517.157288, 600, 696.472382]
          upper: [1200, 1355.291427, 1500, 1624.264069, 1719.615242, 1779.555496, 1800, 1779.555496, 1719.615242,
                  1624.264069, 1500, 1355.291427, 1200, 1044.708573, 900, 775.735931, 680.384758, 620.444504, 600,
                  620.444504, 680.384758, 775.735931, 900, 1044.708573]
    variables:
      make: {size: [24, 3], lower: 0, upper: 1000, adapts: [demand], causal: true}
      stock: {size: 24, lower: 500, upper: 2000, adapts: [demand]}      # at the end of each period
    objective: (1 + 0.5*sin(pi*arange(24)/12)) @ make @ price
    constraints:
      - make <= rate
      - sum(make, axis=0) <= quota
      - stock[0] == 500 + sum(make[0]) - demand[0]
      - stock[1:] == stock[:-1] + sum(make[1:], axis=1) - demand[1:]
reference:
  status: solved
  objective: 44272.827
  by: rsome
  peer_seconds: 2.306
  peer_solver: HiGHS
  cross_check:
    cvxpy_counterpart: 44272.827
  published: 44272.827493
  other_readings:               # the optima of near misses
    row_k_also_sees_demand_k: 44198.64
    row_k_sees_up_to_k_minus_2: 44582.5
    not_causal: 44198.64
    make_does_not_adapt: infeasible
  source: >-
    Ben-Tal, Goryashko, Guslitzer & Nemirovski, Adjustable robust solutions of uncertain linear programs, Math.
    Programming 99 (2004); value as printed in RSOME's example Joint Production-Inventory
