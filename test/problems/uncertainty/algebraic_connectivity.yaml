# Weight ten radio links among six robots at the least power. The algebraic connectivity must stay at 1 or more when
#   any two links fade by 60%, and the largest eigenvalue must keep a consensus step stable. Both constraints are
#   active. weight >= 0 belongs to the problem; weight <= 10 is inactive.
# Source: Laplacian eigenvalue design as in Boyd (2006), with uncertainty and figures of our own.
# Reference: one matrix inequality for each of the 45 pairs of faded links, which is exact because the least
#   eigenvalue is concave and increasing in fade.
format: 1
name: algebraic_connectivity
variables:
  weight: {size: 10, lower: 0, upper: 10}
data:
  B: [[1, -1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], [0, 1, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0],
      [0, 0, 1, -1, 0, 0], [0, 0, 0, 1, -1, 0], [0, 0, 0, 1, 0, -1], [0, 0, 0, 0, 1, -1], [0, 1, 0, 0, -1, 0]]      # link by robot
agents:
  radios:
    data: {price: [0.62, 0.62, 0.9, 0.92, 0.92, 1.52, 0.9, 0.72, 1.02, 2.12]}
    objective: price @ weight + 0.05*trace(B.T @ (weight[:, None]*B))
  mesh:
    uncertain:
      fade: {budget: {size: 10, gamma: 2}}
    constraints:
      # Adding 1 to every entry lifts the Laplacian's zero eigenvalue to 6, and leaves the others.
      - lambda_min(B.T @ ((weight*(1 + 0.6*fade))[:, None]*B) + 1) >= 1
  controller:
    uncertain:
      gain: {box: {lower: [0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9], upper: [1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1]}}
    constraints:
      - lambda_max(B.T @ ((weight*gain)[:, None]*B)) <= 6.5
reference:
  status: solved
  objective: 8.6392412
  by: cvxpy
  cross_check:
    cutting_planes_on_all_vertices: 8.6392412
  other_readings:               # the optima of near misses
    no_fading: 5.189615
    one_link_fades: 6.895386
    without_the_controller: 8.611681
  source: >-
    Model after Boyd, Convex optimization of graph Laplacian eigenvalues, Proc. International Congress of
    Mathematicians (2006); own figures
