# Two robots change ends. On straight lines they would meet, and `east` would hit the obstacle.
format: 1
name: pair
data:
  radius: 0.17
  obstacles: [[0.3, -0.4, 0.2]]
  step: 0.3
  leash: 0.33
  odometry_error: 0.05
  cut: [1.5, 3.5]
each:
  variables:
    path: {size: [7, 2], lower: -4, upper: 4}
  data:
    position: {topic: odom, type: odometry, max_age: 10}
  uncertain:
    error: {ball: {center: [0, 0], radius: 0.42}}
  objective: sum_squares(path[1:] - goal)
  constraints:
    - path[0] == position
    - norm(path[1:] - path[:-1], axis=1) <= step
    - path[-1] == path[-2]
    - norm(path[1:] + error - obstacles[0, :2], axis=1) >= radius + obstacles[0, 2]
    - norm(path[1:] + 2*error - other.path[1:], axis=1) >= 2*radius
agents:
  east: {data: {start: [-0.8, -0.1], goal: [1.2, -0.1]}}
  west: {data: {start: [1.1, 0.2], goal: [-0.8, 0.1]}}
network: {loss: 0.2}
algorithm: {nonconvex: local, tolerance: 0.1}
runs: {period: 0.25, deadline: 0.05, valid_for: 0.8, frame: map}
