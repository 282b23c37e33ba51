# The arm of docs/arm.md.
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.002
    joints: [turret, shoulder, elbow]
    urdf: small_arm.urdf
    bounds:                    # what the URDF lacks
      inertia: [0.02, 2.0]     # of the drive, seen from the joint
      viscous: [0.0, 5.0]
      coulomb: [0.0, 3.0]
      offset: [-1.0, 1.0]

    # For the simulator, which draws the other true values.
    simulation:
      truth: {offset: 0.0}
    noise:
      input: 0.2
