# How the paper's model and the automatic one fare when solenoid C, or its survey, is not ideal.
# Values are SI: m, A, T, rad. docs/tolerances.md has the findings. Run it in a folder of its own:
#   helifield study --cores 2 --configfile path/to/tolerances.yaml

grids:
  # The paper's survey.
  sparse:
    r: [0.0125, 0.0375, 0.0625, 0.0875, 0.1125, 0.15]
    theta: {count: 16}
    z: {first: -1.5, last: 1.45, count: 60}
  # The same volume, at other angles and at every phase of the ripple.
  validation:
    r: {first: 0.03, last: 0.15, count: 5}
    theta: {count: 15}
    z: {first: -1.5, last: 1.45, count: 137}

solenoids:
  C:
    # The models are told only of the coil as it was drawn.
    design:
      coils:
        - &C
          length: 9.2
          inner_radius: 0.25
          pitch: 0.1
          current: 6114
          cable_radial: 5.25e-3
          cable_axial: 2.34e-3
          center_z: 1.17e-3
    source:
      coils: [*C]
    # 0.13 ppm of the field in each reading: too little to hide an error of 1 ppm in a model.
    errors: {noise: 1e-8}
    fit_grid: sparse
    validation_grid: validation
    models:
      combined:
        label: The paper's model
        helical: {wavenumbers: 2, orders: 3}
        cylindrical: {length: 9.2, wavenumbers: 5, orders: 3}
        end_terms: as_run
      auto: {}
    sweeps:
      offset:
        label: Offset of the coil
        unit: m
        values: [1e-5, 1e-4, 1e-3, 1e-2]
        change: {source: {coils: [{<<: *C, offset: [$value, 0, 0]}]}}
      tilt:
        label: Tilt of the coil
        unit: rad
        values: [1e-6, 1e-5, 1e-4, 1e-3, 3e-3]
        change: {source: {coils: [{<<: *C, tilt: [$value, 0]}]}}
      pitch:
        label: Relative variation of the pitch
        values: [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]
        change: {source: {coils: [{<<: *C, pitch_variation: $value}]}}
      radius:
        label: Variation of the radius
        unit: m
        values: [1e-6, 1e-5, 1e-4, 1e-3]
        change: {source: {coils: [{<<: *C, radius_variation: $value}]}}
      roundness:
        label: Out of round
        unit: m
        values: [1e-6, 1e-5, 1e-4, 1e-3]
        change: {source: {coils: [{<<: *C, out_of_round: $value}]}}
      # Two cables that run 0.1 m apart for 2 m, 1 m from the axis.
      supply_loop:
        label: Current in a supply loop
        unit: A
        values: [6, 60, 600, 6000]
        change:
          source:
            conductors:
              - current: $value
                through: [[1, 0, -1], [1, 0, 1], [1.1, 0, 1], [1.1, 0, -1], [1, 0, -1]]
      # 0.25 m outside the winding. A cubic centimetre of saturated steel has 1.7 A m^2.
      steel:
        label: Moment of nearby steel
        unit: A m²
        values: [0.01, 0.1, 1, 10, 100]
        change: {source: {dipoles: [{position: [0, -0.5, 0.3], moment: [0, 0, $value]}]}}
      probes:
        label: Misplacement of the probes
        unit: m
        values: [1e-6, 1e-5, 1e-4, 1e-3]
        seeds: 5
        change:
          errors: {probe_shift: $value}
          models: {auto: {auto: {calibrate_probes: true, mapper: {position: $value}}}}
      drift:
        label: Relative drift of the current
        values: [1e-6, 1e-5, 1e-4, 1e-3]
        seeds: 5
        change: {errors: {drift: $value}}
