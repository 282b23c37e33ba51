# Identified values that a URDF has no place for, in SI units.
format: 1
identified:
  turret: {}
  shoulder: {}
  elbow: {}
left_out:
  turret:
    inertia: uncertain
    viscous: uncertain
    coulomb: uncertain
    offset: uncertain
written:
  shoulder:
    armature: 0.07053
    damping: 1.503
    frictionloss: 0.7478
    folded:
    - offset
    error: 0.002071
    model:
      inertia: 0.08
      viscous: 1.5
      coulomb: 0.75
      offset: 0.1
  elbow:
    armature: 0.07457
    damping: 1.5
    frictionloss: 0.7495
    folded:
    - offset
    error: 0.008885
    model:
      inertia: 0.08
      viscous: 1.5
      coulomb: 0.75
      offset: 0.1
