# A study that takes seconds and uses every rule. It needs a survey.csv in the working folder.
grids:
  sparse: {r: [0.03, 0.06, 0.1], theta: {count: 8}, z: {first: -0.3, last: 0.3, count: 18}}
  dense:
    r: {first: 0, last: 0.1, count: 5}
    theta: {count: 11}
    z: {first: -0.3, last: 0.3, count: 31}
  half: {like: sparse, every: {z: 2}}

solenoids:
  A:
    source: &coil {length: 20, inner_radius: 0.2, pitch: 0.1, current: 1000}
    fit_grid: sparse
    validation_grid: dense
    models:
      helical: {helical: {wavenumbers: 2, orders: 3}}
    sweeps:
      noise: {values: [1e-8, 1e-6], seeds: 3, change: {errors: {noise: $value}}}
    published:
      caveat: Made up.
      errors: [{method: by eye, Br: 1e-4, Btheta: 2e-4, Bz: 3e-4}]
    scans:
      helical: {wavenumbers: 2, orders: 3}
    harmonics: 2
    sizes:
      series:
        helical: {model: helical, counts: [[1, 2], [2, 3]]}
  B:
    source:
      coils: [{<<: *coil, length: 3, layers: 2, layer_gap: 0.005, leads: true}]
    fit_grid: sparse
    validation_grid: dense
    sagitta: [nominal]
  C:
    source: {<<: *coil, length: 3, handedness: left}
    fit_grid: sparse
    validation_grid: dense
    models:
      combined:
        helical: {wavenumbers: 2, orders: 3}
        cylindrical: {length: 3, wavenumbers: 3, orders: 2}
        end_terms: as_run
    other_grids: [half]
    noise: {levels: [1e-3], seeds: 3}

surveys:
  mapped:
    file: survey.csv
    design: {coils: [{length: 1, inner_radius: 0.201, pitch: 0.05, current: 4000, leads: true}]}
    mapper: {gain: 1e-4}
    current: 4000
    z_min: -0.1
    z_max: 0.1
    exports:
      chosen: {format: openpmd, tolerance: 5G}
      tracking:
        format: g4beamline
        x: {first: -0.01, last: 0.01, count: 3}
        z: {first: 0.95, last: 1.05, count: 4}
        origin: [0, 0, 1000mm]
        rotation: y 180deg
        scale: 0.5
  inner: {file: survey.csv, r_max: 0.05, z_min: -0.05, z_max: 0.2, current: 3996} # truly 4000

campaigns:
  coil: [mapped, inner]
