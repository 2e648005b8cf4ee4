# Four trucks at 22 m/s plan 15 s ahead, while the first slows to 14 m/s for road works.
#
# Each keeps a safe gap to the one before it, by the constant time-headway rule, and stays within radio range of it.
# Uncertain: its position fix, and how strongly its brakes and engine answer. A truck cannot name another's
# uncertainty, so each one promises a bound, `tail`, that its rear end is sure to have passed.
format: 1
name: platoon
each:
  variables:
    accel: {size: 15, lower: -3, upper: 1}
    speed: {size: 16, lower: 0, upper: 25}
    place: {size: 16, lower: -400, upper: 400}
    tail: {size: 16, lower: -400, upper: 400}
  uncertain:
    gain: {box: {lower: -0.04, upper: 0.04}}
    fix: {box: {lower: -0.5, upper: 0.5}}
  define:
    front: place + fix + gain*(place - start - 22*arange(16))    # where it really is
    pace: speed + gain*(speed - 22)
    nose: front + 2 + 0.5*pace    # and half a second ahead of that
  objective: sum_squares(accel) + 0.05*sum_squares(speed - 22)
  constraints:
    - place[0] == start
    - speed[0] == 22
    - speed[1:] == speed[:-1] + accel
    - place[1:] == place[:-1] + speed[:-1] + accel/2
    - tail <= front - 16.5
agents:
  truck1:
    data: {start: 0}
    constraints: ["pace[8:] <= 14"]
  truck2:
    data: {start: -36}
    constraints: [nose <= truck1.tail, truck1.place - place <= 45]
  truck3:
    data: {start: -69}
    constraints: [nose <= truck2.tail, truck2.place - place <= 45]
  truck4:
    data: {start: -101}
    constraints: [nose <= truck3.tail, truck3.place - place <= 45]
runs: {path: place, path_step: 1}    # each truck publishes its places, along the x axis, on drco/path
