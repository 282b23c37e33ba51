# Actuator settings for Isaac Lab, in SI units.
# The names are those of Isaac Lab 3.0.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events of those names, where
# `asset_cfg` stands for a SceneEntityCfg. `ranges` has every range, with delays in seconds.
format: 2
physics_step: 0.002
actuators:
  a.b:
    joint_names_expr: [a\.b]
    stiffness: 80.0
    damping: 6.0
    friction: 1.0003
    dynamic_friction: 1.0003
    viscous_friction: 0.73002
    armature: null
    min_delay: 0
    max_delay: 0
randomization:
  a.b:
    randomize_joint_parameters:
      asset_cfg:
        name: robot
        joint_names: [a\.b]
      friction_distribution_params: [0.9477, 1.0552]
      operation: scale
      distribution: log_uniform
    randomize_actuator_gains:
      asset_cfg:
        name: robot
        joint_names: [a\.b]
      stiffness_distribution_params: [79.402, 80.603]
      damping_distribution_params: [5.9551, 6.0452]
      operation: abs
      distribution: log_uniform
ranges:
  a.b:
    coulomb:
      distribution: log_uniform
      range: [0.94801, 1.0555]
    viscous:
      distribution: log_uniform
      range: [0.66397, 0.80264]
    kp:
      distribution: log_uniform
      range: [79.402, 80.603]
    kd:
      distribution: log_uniform
      range: [5.9551, 6.0452]
    delay:
      distribution: uniform
      range: [0.0, 0.00040597]
