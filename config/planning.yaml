# How many points, and how good a probe? A survey of a solenoid in an iron yoke, planned from its
# finite-element map. Values are SI: m, T, rad. docs/planning.md has the findings. For your own
# magnet, change the map, the grids and the limit. Run it in a folder of its own:
#   helifield study --cores 2 --configfile path/to/planning.yaml

grids:
  # An arm with two probes, which stops at four angles in each plane.
  survey:
    r: [0.025, 0.05]
    theta: {count: 4}
    z: {first: -0.15, last: 0.15, count: 11}
  validation:
    r: {first: 0.005, last: 0.05, count: 4}
    theta: {count: 7}
    z: {first: -0.15, last: 0.15, count: 41}

solenoids:
  yoke:
    design: {map: config/iron_solenoid.csv}
    # The magnet as it may turn out: stronger than computed, a little out of line, and with a steel
    # fitting beside its bore, which adds up to 2 G that the map lacks.
    source:
      - {map: config/iron_solenoid.csv, scale: 1.01, origin: [0.3mm, 0, 1mm], rotation: x 2mrad}
      - dipoles: [{position: [0, -0.13, 0.05], moment: [0, 0, 1]}]
    errors: {noise: 3e-5, gain: 2e-5}
    fit_grid: survey
    validation_grid: validation
    # The goal: |B| within 200 ppm everywhere, which is about 1 G.
    limits: [2e-4]
    models:
      alone:
        label: The survey alone
        auto: {mapper: simulated}
      with_map:
        label: With the map as the design
        auto: {mapper: simulated, design: true}
    sweeps:
      planes:
        label: Planes of eight points
        values: [3, 5, 9, 15, 25]
        seeds: 5
        change: {grids: {survey: {z: {count: $value}}}}
      noise:
        label: Noise of a reading
        unit: T
        values: [1e-5, 3e-5, 1e-4, 3e-4]
        seeds: 5
        change: {errors: {noise: $value}}
      gain:
        label: Error of each sensor's gain
        values: [3e-5, 1e-4, 3e-4, 1e-3]
        seeds: 5
        change: {errors: {gain: $value}}
