# Three vending robots stock four items each from one budget. An item's demand is 4, 8 or 10, with probabilities
#   within a Kullback-Leibler ball around the observed frequencies; every item has a ball of its own. Negated expected
#   profit. order >= 0 belongs to the problem; order <= 50 is inactive.
# Source: the multi-item newsvendor of Ben-Tal, den Hertog, De Waegenaere, Melenberg and Rennen (2013). The budget and
#   the radii are our own, and the other figures are not checked against the paper.
format: 1
name: kl_newsvendor
variables:
  order: {size: 12, lower: 0, upper: 50}
data:
  cost: [4, 5, 6, 4, 5, 6, 4, 5, 6, 4, 5, 6]
  price: [6, 8, 9, 5, 9, 8, 6, 8, 9, 6.5, 7, 8]
  salvage: [2, 2.5, 1.5, 1.5, 2.5, 2, 2.5, 1.5, 2, 2, 1.5, 1]
  penalty: [4, 3, 5, 4, 3.5, 4.5, 3.5, 3, 5, 3.5, 3, 5]
agents:
  buyer:
    objective: cost @ order
    constraints:
      - cost @ order <= 400
  kiosk_1:
    uncertain:
      d0: {divergence: {points: [4, 8, 10], weights: [0.375, 0.375, 0.25], radius: 0.02}}
      d1: {divergence: {points: [4, 8, 10], weights: [0.25, 0.25, 0.5], radius: 0.02}}
      d2: {divergence: {points: [4, 8, 10], weights: [0.375, 0.25, 0.375], radius: 0.02}}
      d3: {divergence: {points: [4, 8, 10], weights: [0.127, 0.786, 0.087], radius: 0.02}}
    objective: expectation(maximum(salvage[0]*(d0 - order[0]) - price[0]*d0,
                            penalty[0]*(d0 - order[0]) - price[0]*order[0]))
      + expectation(maximum(salvage[1]*(d1 - order[1]) - price[1]*d1,
                            penalty[1]*(d1 - order[1]) - price[1]*order[1]))
      + expectation(maximum(salvage[2]*(d2 - order[2]) - price[2]*d2,
                            penalty[2]*(d2 - order[2]) - price[2]*order[2]))
      + expectation(maximum(salvage[3]*(d3 - order[3]) - price[3]*d3,
                            penalty[3]*(d3 - order[3]) - price[3]*order[3]))
  kiosk_2:
    uncertain:
      d4: {divergence: {points: [4, 8, 10], weights: [0.958, 0.007, 0.035], radius: 0.1}}
      d5: {divergence: {points: [4, 8, 10], weights: [0.158, 0.813, 0.029], radius: 0.1}}
      d6: {divergence: {points: [4, 8, 10], weights: [0.485, 0.472, 0.043], radius: 0.1}}
      d7: {divergence: {points: [4, 8, 10], weights: [0.142, 0.658, 0.2], radius: 0.1}}
    objective: expectation(maximum(salvage[4]*(d4 - order[4]) - price[4]*d4,
                            penalty[4]*(d4 - order[4]) - price[4]*order[4]))
      + expectation(maximum(salvage[5]*(d5 - order[5]) - price[5]*d5,
                            penalty[5]*(d5 - order[5]) - price[5]*order[5]))
      + expectation(maximum(salvage[6]*(d6 - order[6]) - price[6]*d6,
                            penalty[6]*(d6 - order[6]) - price[6]*order[6]))
      + expectation(maximum(salvage[7]*(d7 - order[7]) - price[7]*d7,
                            penalty[7]*(d7 - order[7]) - price[7]*order[7]))
  kiosk_3:
    uncertain:
      d8: {divergence: {points: [4, 8, 10], weights: [0.679, 0.079, 0.242], radius: 0.3}}
      d9: {divergence: {points: [4, 8, 10], weights: [0.392, 0.351, 0.257], radius: 0.3}}
      d10: {divergence: {points: [4, 8, 10], weights: [0.171, 0.484, 0.345], radius: 0.3}}
      d11: {divergence: {points: [4, 8, 10], weights: [0.046, 0.231, 0.723], radius: 0.3}}
    objective: expectation(maximum(salvage[8]*(d8 - order[8]) - price[8]*d8,
                            penalty[8]*(d8 - order[8]) - price[8]*order[8]))
      + expectation(maximum(salvage[9]*(d9 - order[9]) - price[9]*d9,
                            penalty[9]*(d9 - order[9]) - price[9]*order[9]))
      + expectation(maximum(salvage[10]*(d10 - order[10]) - price[10]*d10,
                            penalty[10]*(d10 - order[10]) - price[10]*order[10]))
      + expectation(maximum(salvage[11]*(d11 - order[11]) - price[11]*d11,
                            penalty[11]*(d11 - order[11]) - price[11]*order[11]))
reference:
  status: solved
  objective: -67.749961
  by: rsome
  peer_seconds: 0.271
  peer_solver: ECOS
  cross_check:
    cvxpy_counterpart: -67.749964
  other_readings:               # the optima of near misses
    radius_0: -105.8927
    divergence_reversed: -65.64162
  source: >-
    Model after Ben-Tal, den Hertog, De Waegenaere, Melenberg & Rennen, Robust solutions of optimization problems
    affected by uncertain probabilities, Management Science 59 (2013)
