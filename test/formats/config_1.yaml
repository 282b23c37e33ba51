# Every key of the first release. It has to load, though its settings make no sense together.
/**:
  ros__parameters:
    model: rigid_joint
    sample_time: 0.002
    joints: [a, b]
    topic: arm/joint_states
    bounds: {inertia: [0.1, 10.0]}
    known: {viscous: 1.0}
    effort_scale: 2.0
    urdf: /robot/arm.urdf
    robot_description: <robot/>
    gains_file: /robot/gains.yaml
    publish_rate: 5.0
    results_file: /robot/results.json
    resume: true
    joint:
      a: {bounds: {coulomb: [0.0, 1.0]}, known: {offset: 0.5}, effort_scale: 3.0, link_joint: c}
    payload: {link: tool, mass: [0.0, 5.0], reach: 0.2}
    sampling:
      policy: dynamic
      memory: 20.0
      observers: 100
      scheme: sobol
      spacing: log
      forgetting: 0.99
      dwell_time: 2.0
      zoom: 0.7
      noise_margin: 0.01
      bandwidth: 50.0
    stream: {stamps: receive, max_gap: 0.1}
    noise: {input: 0.1, measurement: 0.001}
    design: {decay_rate: 30.0, kappa_x: 0.2, measurement_weight: 2.0}
    simulation:
      truth: {inertia: 1.0}
      duration: 10.0
      amplitude: 0.5
      seed: 3
      payload_mass: 1.0
      payload_centre: [0.1, 0.0, 0.0]
      payload_time: 2.0
