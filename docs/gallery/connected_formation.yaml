# Five robots in a wedge power seven radio links, at a price of each link's squared length.
# The formation's algebraic connectivity must stay at 1 or more when any two links fade by half.
format: 1
name: connected_formation
variables:
  gain: {size: 7, lower: 0, upper: 10}
data:
  places: [[0, 0], [-1, 1], [-1, -1], [-2, 2], [-2.5, -2]]
  links: [[1, -1, 0, 0, 0], [1, 0, -1, 0, 0], [0, 1, -1, 0, 0], [0, 1, 0, -1, 0], [0, 0, 1, 0, -1], [0, 0, 1, -1, 0],
          [0, 1, 0, 0, -1]]
agents:
  radios:
    objective: sum_squares(links @ places, axis=1) @ gain
  leader:
    uncertain:
      fade: {budget: {size: 7, gamma: 2}}
    define:
      laplacian: links.T @ diag(gain*(1 - 0.5*fade)) @ links
    constraints:
      # Adding 1 to every entry lifts the Laplacian's zero eigenvalue to 5, and leaves the others.
      - lambda_min(laplacian + 1) >= 1
