# The arm of small_arm.yaml at work: it picks a part, is pushed, and releases the part.
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.002
    joints: [turret, shoulder, elbow]
    urdf: small_arm.urdf
    bounds:                    # as in small_arm.yaml, so the simulator draws the same drives
      inertia: [0.02, 2.0]
      viscous: [0.0, 5.0]
      coulomb: [0.0, 3.0]
      offset: [-1.0, 1.0]
    payload:
      link: tool
    noise:
      input: 0.2
    simulation:
      truth: {offset: 0.0}
      duration: 12.0
      payload_mass: 1.5
      payload_time: 3.0
      payload_duration: 7.0
      push_link: tool
      push_force: [0.0, 30.0, 0.0]
      push_time: 6.5
      push_duration: 0.8
