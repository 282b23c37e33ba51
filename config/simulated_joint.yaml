# A simulated revolute joint under gravity. `make demo` runs this.
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.001            # s
    joints: [elbow]
    bounds:                       # all that the estimator is told
      inertia: [0.05, 20.0]       # kg m^2
      viscous: [0.0, 20.0]        # N m s/rad
      coulomb: [0.0, 10.0]        # N m
      offset: [-5.0, 5.0]         # N m
      gravity_sin: [-30.0, 30.0]  # N m
      gravity_cos: [-30.0, 30.0]  # N m

    # The rest is for the simulator alone.
    simulation:
      truth:
        inertia: 0.8
        viscous: 2.5
        coulomb: 1.2
        offset: -0.4
        gravity_sin: 9.0
        gravity_cos: 2.0
    noise:
      input: 0.3                  # N m
      measurement: 0.00005        # rad
