/**:
  ros__parameters:
    model: water_tank:tank   # module:object, found beside this file
    sample_time: 0.01
    bounds:
      pump: [0.1, 5.0]
      leak: [0.1, 5.0]
    simulation:
      duration: 120.0
      truth: {pump: 1.3, leak: 0.9}
    noise: {input: 0.01, measurement: 0.002}
