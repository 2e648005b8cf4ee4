# Rendezvous in wind. Four robots agree on a meeting point that each is sure to reach.
#
# Each plans four legs of one second. Its velocities are private variables. The wind adds up to `gust` m/s to
# every leg, and the robot's position is known to 5 cm. Whatever they do, it must end within 1.5 m of the point.
# The robots drive there, the range graph changes as they go, and they plan again twice a second.
format: 1
name: rendezvous
variables:
  meet: {size: 2, lower: -20, upper: 20}
agents:
  scout:
    variables: &plan
      velocity: {size: [4, 2], lower: -3, upper: 3}
    data: {top_speed: 3.0, effort: 0.5, gust: 0.3}
    uncertain: &uncertain
      start: {ball: {center: {topic: odom, type: odometry}, radius: 0.05}}
      wind: {ball: {center: [0, 0], radius: gust}}
    objective: &objective effort * sum_squares(velocity)
    constraints: &constraints
      - norm(velocity, axis=1) <= top_speed
      # Four gusts of at most `gust` add up to any 4*wind. An octagon stands in for the circle of 1.5 m.
      - >-
        [cos(arange(8)*pi/4), sin(arange(8)*pi/4)].T
        @ (start + sum(velocity, axis=0) + 4*wind - meet) <= 1.5*cos(pi/8)
    radio: {range: 12, position: [-7, 5], motion: {drive: {speed: 3.0, wind: 0.3}}}
  carrier:
    variables: *plan
    data: {top_speed: 1.5, effort: 2.0, gust: 0.1}
    uncertain: *uncertain
    objective: *objective
    constraints: *constraints
    radio: {range: 13, position: [4, 4], motion: {drive: {speed: 1.5, wind: 0.1}}}
  rover:
    variables: *plan
    data: {top_speed: 2.0, effort: 1.0, gust: 0.2}
    uncertain: *uncertain
    objective: *objective
    constraints: *constraints
    radio: {range: 11, position: [5, -5], motion: {drive: {speed: 2.0, wind: 0.2}}}
  drone:
    variables: *plan
    data: {top_speed: 3.0, effort: 0.7, gust: 0.3}
    uncertain: *uncertain
    objective: *objective
    constraints: *constraints
    radio: {range: 11.5, position: [-5, -6], motion: {drive: {speed: 3.0, wind: 0.3}}}
network: {graph: range, loss: 0.05}
algorithm: {tolerance: 0.01}
runs: {period: 0.5, count: 8, goal: meet, frame: map}
