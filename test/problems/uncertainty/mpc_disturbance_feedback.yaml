# Three drones, each a planar double integrator in a wind of its own, agree on a landing pad and reach it in ten steps
#   with the least worst-case fuel. Thrust is an affine function of past wind; without that feedback there is no
#   solution. effort is an affine bound on abs(push). The bounds of push and speed belong to the problem; the others
#   are inactive.
# Source: the affine disturbance feedback of Goulart, Kerrigan and Maciejowski (2006), with figures of our own.
format: 1
name: mpc_disturbance_feedback
variables:
  pad: {size: 2, lower: -20, upper: 20}
data: {dt: 0.5}
agents:
  north:
    data: {start: [-1, 3], drift: [0.5, 0]}
    uncertain:
      wind:
        box:
          lower: [[-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1],
                  [-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1], [-0.15, -0.1]]
          upper: [[0.25, 0.1], [0.25, 0.1], [0.25, 0.1], [0.25, 0.1], [0.25, 0.1], [0.25, 0.1], [0.25, 0.1],
                  [0.25, 0.1], [0.25, 0.1], [0.25, 0.1]]
    variables:
      push: {size: [10, 2], lower: -1, upper: 1, adapts: [wind], causal: true}
      effort: {size: [10, 2], lower: -10, upper: 10, adapts: [wind]}
      place: {size: [11, 2], lower: -50, upper: 50, adapts: [wind]}
      speed: {size: [11, 2], lower: -1.5, upper: 1.5, adapts: [wind]}
    objective: dt*sum(effort)
    constraints:
      - place[0] == start
      - speed[0] == drift
      - place[1:] == place[:-1] + dt*speed[:-1] + 0.5*dt**2*(push + wind)
      - speed[1:] == speed[:-1] + dt*(push + wind)
      - push <= effort
      - -push <= effort
      - abs(place[-1] - pad) <= 0.3
      - abs(speed[-1]) <= 0.3
  east:
    data: {start: [3.5, -1], drift: [0, 0.5]}
    uncertain:
      wind:
        ball: {center: [[0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0]], radius: 0.5}
    variables:
      push: {size: [10, 2], lower: -1, upper: 1, adapts: [wind], causal: true}
      effort: {size: [10, 2], lower: -10, upper: 10, adapts: [wind]}
      place: {size: [11, 2], lower: -50, upper: 50, adapts: [wind]}
      speed: {size: [11, 2], lower: -1.5, upper: 1.5, adapts: [wind]}
    objective: dt*sum(effort)
    constraints:
      - place[0] == start
      - speed[0] == drift
      - place[1:] == place[:-1] + dt*speed[:-1] + 0.5*dt**2*(push + wind)
      - speed[1:] == speed[:-1] + dt*(push + wind)
      - push <= effort
      - -push <= effort
      - abs(place[-1] - pad) <= 0.3
      - abs(speed[-1]) <= 0.3
  west:
    data: {start: [-3, -2], drift: [0, 0]}
    uncertain:
      wind:
        box:
          lower: [[-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12],
                  [-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12], [-0.12, -0.12]]
          upper: [[0.12, 0.12], [0.12, 0.12], [0.12, 0.12], [0.12, 0.12], [0.12, 0.12], [0.12, 0.12], [0.12, 0.12],
                  [0.12, 0.12], [0.12, 0.12], [0.12, 0.12]]
    variables:
      push: {size: [10, 2], lower: -1, upper: 1, adapts: [wind], causal: true}
      effort: {size: [10, 2], lower: -10, upper: 10, adapts: [wind]}
      place: {size: [11, 2], lower: -50, upper: 50, adapts: [wind]}
      speed: {size: [11, 2], lower: -1.5, upper: 1.5, adapts: [wind]}
    objective: dt*sum(effort)
    constraints:
      - place[0] == start
      - speed[0] == drift
      - place[1:] == place[:-1] + dt*speed[:-1] + 0.5*dt**2*(push + wind)
      - speed[1:] == speed[:-1] + dt*(push + wind)
      - push <= effort
      - -push <= effort
      - abs(place[-1] - pad) <= 0.3
      - abs(speed[-1]) <= 0.3
reference:
  status: solved
  objective: 9.8189562
  by: rsome
  peer_seconds: 0.703
  peer_solver: ECOS
  cross_check:
    cvxpy_counterpart: 9.8189562
  other_readings:               # the optima of near misses
    row_k_also_sees_wind_k: 8.576461
    not_causal: 7.046984
    push_does_not_adapt: infeasible
  source: >-
    Policy after Goulart, Kerrigan & Maciejowski, Optimization over state feedback policies for robust control with
    constraints, Automatica 42 (2006); own figures
