# Six electric carts charge overnight, in 24 slots of 20 minutes, from one feeder of 12 kW.
#
# Each cart plans its own charging, and tells the others only what it would draw and what that would cost.
# Uncertain: its charge on arrival, its charger's losses and true draw, and two price spikes.
# The model is that of Vujanic et al. (Automatica, 2016), with uncertainty added.
format: 1
name: charging
data:
  price: [27.2, 34.2, 21.3, 34.2, 24, 25.8, 32.2, 25.5, 27.8, 19.4, 31.1, 27.6,
          24.3, 31.6, 23.9, 26.3, 21.1, 25.4, 22.3, 23.2, 31, 23.5, 26.8, 34.7]    # EUR/MWh
resources:
  feeder: {size: 24, at_most: 12}    # kW
each:
  variables:
    rate: {size: 24, lower: 0, upper: 1}    # share of the charger's power
  uncertain:
    arrival: {box: {center: gauge, lower: -0.3, upper: 0.3}}    # kWh
    efficiency: {box: {lower: 0.94, upper: 0.97}}
    draw: {box: {lower: 0.97, upper: 1.03}}
    spike: {budget: {size: 24, gamma: 2}}
  objective: power/30*((price*(1 + 0.1*spike)) @ rate)    # cents
  constraints:
    - arrival + efficiency*power/3*sum(rate) >= wanted
    - arrival + efficiency*power/3*sum(rate) <= capacity
  uses: {feeder: draw*power*rate}
agents:    # publish a cart's charge in kWh on its topic `charge`, and the fleet plans again
  cart1: {data: {power: 4.9, capacity: 13.8, wanted: 8.5, gauge: {topic: charge, type: number, initial: 5.0}}}
  cart2: {data: {power: 4.9, capacity: 12.1, wanted: 8.5, gauge: {topic: charge, type: number, initial: 2.8}}}
  cart3: {data: {power: 4.2, capacity: 15.3, wanted: 10.4, gauge: {topic: charge, type: number, initial: 3.2}}}
  cart4: {data: {power: 3.1, capacity: 13.1, wanted: 9.1, gauge: {topic: charge, type: number, initial: 6.0}}}
  cart5: {data: {power: 4.7, capacity: 12.1, wanted: 8.9, gauge: {topic: charge, type: number, initial: 4.3}}}
  cart6: {data: {power: 4.6, capacity: 13.5, wanted: 8.1, gauge: {topic: charge, type: number, initial: 5.9}}}
algorithm: {inner: private}
runs: {on_change: true}
