# Actuator settings for Isaac Lab, in SI units.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events
# randomize_joint_parameters and randomize_actuator_gains.
# Friction is an effort, as it is from Isaac Sim 5.0 on.
format: 1
physics_step: 0.002
actuators:
  a.b:
    joint_names_expr: [a\.b]
    stiffness: 16.0
    damping: 0.2
    armature: null
    friction: 0.62296
    dynamic_friction: 0.62296
    viscous_friction: 0.79626
    min_delay: 10
    max_delay: 11
randomization:
  a.b:
    randomize_joint_parameters:
      friction_distribution_params: [0.5773, 0.69179]
      operation: abs
    randomize_actuator_gains:
      stiffness_distribution_params: [16.0, 16.0]
      damping_distribution_params: [0.2, 0.2]
      operation: abs
