# Identified values that a URDF has no place for, in SI units.
format: 1
identified:
  a:
    inertia: 0.5
  b:
    inertia: 0.5
  c: {}
left_out:
  c:
    inertia: at_bound
    viscous: uncertain
