format: 1
robot: cartpole
lock: [pole]
velocity: 2
acceleration: {cart: 5}
torque: 30
frames:
  - {name: deck, parent: cart, position: [0, 0, 0.05]}
payloads:
  - {frame: deck, mass: 0.2}
objects:
  - {name: block, mass: 0.5, size: [0.1, 0.1, 0.04], carried_by: deck, position: [0, 0, 0.02]}
contacts:
  - {frame: block, on: deck, friction: 3e-1, sides: 8}
pushed_at: deck
least_suf: 5
