# The case study of the paper, with the paper's settings.
/**:
  ros__parameters:
    model: case_study
    sample_time: 0.01
    bounds:
      p: [1.0, 50.0]

    # The paper's own gains come from
    #   supervisory-observer design --config paper_example.yaml -o paper_gains.yaml
    # Without them the observer takes Kalman gains, which this model also allows.
    # gains_file: paper_gains.yaml

    sampling:
      policy: dynamic        # or static
      observers: 10
      forgetting: 0.995      # lambda
      dwell_time: 10.0       # s; M_d = 1000 steps
      zoom: 0.8              # alpha
      noise_margin: 0.0      # as a fraction of the range; the paper prints no figure for it
      sized_for: 0.05        # as a fraction of the range: what dynamic reaches in 120 s

    noise:                   # the bounds on v and w
      input: 0.01
      measurement: 0.01

    design:
      kappa_x: 0.1
      measurement_weight: 5.0

    simulation:              # the paper gives no true value
      duration: 120.0
      truth:
        p: 21.7
