# A starting point for a robot that publishes sensor_msgs/JointState with position and effort.
/**:                              # fits any node name and namespace
  ros__parameters:
    model: rigid_joint
    sample_time: 0.002            # s, the period of /joint_states
    joints: [shoulder, elbow]     # as the messages name them

    terms: auto                   # adds other friction, lags and so on where they predict better

    # Be generous: a range too wide costs little, and one too narrow ends at_bound.
    bounds:
      inertia: [0.01, 50.0]       # kg m^2, or kg for a prismatic joint
      viscous: [0.0, 100.0]       # N m s/rad
      coulomb: [0.0, 50.0]        # N m
      offset: [-20.0, 20.0]       # N m
      gravity_sin: [-200.0, 200.0]  # estimate both: an encoder's zero is rarely plumb
      gravity_cos: [-200.0, 200.0]

    effort_scale: 1.0             # N m per unit of effort, if that is a current; -1 flips it
    publish_rate: 10.0            # Hz

    joint:                        # what differs for one joint
      shoulder:
        known:                    # a vertical axis feels no gravity
          gravity_sin: 0.0
          gravity_cos: 0.0
