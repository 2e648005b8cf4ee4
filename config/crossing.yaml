# Six wheeled robots cross a floor with obstacles, three each way. `drco crossing` runs them in MuJoCo.
#
# Each run plans five steps from where the odometry puts the robots, and each robot drives only the first. The sets
# cover all that can lie between a waypoint and where the robot really is. Lengths are in metres.
format: 1
name: crossing
data:
  radius: 0.17            # of a robot
  obstacles: [[-1.2, 1.9, 0.3], [0, 0, 0.2], [1.2, -1.9, 0.3]]    # x, y and radius
  step: 0.3               # between two waypoints, at most
  leash: 0.33             # a robot drives only this near to its waypoints: a step, and the jitter of two readings
  odometry_error: 0.05    # at most
  cut: [20, 26]           # the seconds between which `--cut` takes one robot's link away
each:
  variables:
    path: {size: [7, 2], lower: -6, upper: 6}
  data:
    position: {topic: odom, type: odometry, max_age: 10}    # a slow run still counts, since the robots wait for it
  uncertain:
    misread: {ball: {center: [0, 0], radius: odometry_error}}
    underway: {ball: {center: [0, 0], radius: leash}}
    overshoot: {ball: {center: [0, 0], radius: 0.04}}    # past the leash, between two readings and while braking
  define:
    error: misread + underway + overshoot
    ahead: path[1:-1]    # without the reading, which noise may put inside a margin, and without the repeated end
  objective: sum_squares(path[1:] - goal) + 0.5*sum_squares(path[1:] - path[:-1])
  constraints:
    - path[0] == position
    - norm(path[1:] - path[:-1], axis=1) <= step
    - path[-1] == path[-2]    # the plan ends at rest
    - norm(ahead + error - obstacles[0, :2], axis=1) >= radius + obstacles[0, 2]
    - norm(ahead + error - obstacles[1, :2], axis=1) >= radius + obstacles[1, 2]
    - norm(ahead + error - obstacles[2, :2], axis=1) >= radius + obstacles[2, 2]
    - norm(ahead + 2*error - other.path[1:-1], axis=1) >= 2*radius    # the other robot may be off by as much
agents:
  robot1: {data: {start: [-3, 1.6], goal: [3, -0.2]}}
  robot2: {data: {start: [-3, 0], goal: [3, 1.4]}}
  robot3: {data: {start: [-3, -1.6], goal: [3, -1.8]}}
  robot4: {data: {start: [3, 1.6], goal: [-3, 1.8]}}
  robot5: {data: {start: [3, 0], goal: [-3, -1.4]}}
  robot6: {data: {start: [3, -1.6], goal: [-3, 0.2]}}
network: {loss: 0.2}
algorithm: {nonconvex: local, tolerance: 0.1}
runs: {period: 1, deadline: 0.1, valid_for: 2, frame: map}
