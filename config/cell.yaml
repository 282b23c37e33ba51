# A simulated arm at work, for cell.launch.py: it picks a part, is pushed, and releases the part.
# Only the simulator reads this file. The estimator gets the URDF alone.
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.004
    joints: [turret, shoulder, elbow, wrist_roll, wrist_pitch, tool_roll]
    urdf: cell_arm.urdf
    bounds:                    # each drive's true values are drawn from these
      inertia: [0.1, 1.0]
      viscous: [0.5, 4.0]
      coulomb: [0.3, 2.0]
    payload:
      link: tool
    noise:
      input: 0.1
      measurement: 0.00001
    simulation:
      duration: 28.0
      payload_mass: 2.0
      payload_centre: [0.08, 0.0, 0.02]
      payload_time: 18.0
      payload_duration: 7.0
      push_link: tool
      push_force: [0.0, 40.0, 0.0]
      push_time: 21.5
      push_duration: 0.8
