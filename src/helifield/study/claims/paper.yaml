# The settings that the paper's claims were made for, in the form of a config. A claim is judged
# only on results made with these. Scans and seeds are the least that a verdict needs.
# To change the study, edit config/config.yaml and leave this file alone.

grids:
  sparse:
    r: [0.0125, 0.0375, 0.0625, 0.0875, 0.1125, 0.15]
    theta: {count: 16}
    z: {first: -1.5, last: 1.45, count: 60}
  validation:
    r: {first: 0.00625, last: 0.15, count: 24}
    theta: {count: 126}
    z: {first: -1.5, last: 1.475, count: 120}
  sparse_wide: {like: sparse, r: {first: 0.15, last: 0.9, count: 6}}
  validation_wide: {like: validation, r: {first: 0.0375, last: 0.9, count: 24}}
  density_1_3: {like: sparse, every: {z: 3}}
  density_1_8: {like: sparse, r: [0.0125, 0.0875, 0.15], every: {theta: 2, z: 2}}
  density_1_9: {like: sparse, every: {z: 9}}

solenoids:
  A:
    source: &A
      length: 92
      inner_radius: 0.25
      pitch: 0.1
      current: 6114
      cable_radial: 5.25e-3
      cable_axial: 2.34e-3
      center_z: 1.17e-3
    fit_grid: sparse
    validation_grid: validation
    models:
      helical: &helical {helical: {wavenumbers: 2, orders: 3}, end_terms: as_run}
      cylindrical: {cylindrical: {length: 0.05, wavenumbers: 1, orders: 21}, end_terms: as_run}
    scans:
      helical: {wavenumbers: 3, orders: 4}
      cylindrical: {wavenumbers: 2, orders: 22}
  B:
    source: {<<: *A, length: 9.2025, inner_radius: 1, pitch: 7.5e-3}
    fit_grid: sparse_wide
    validation_grid: validation_wide
    models:
      cylindrical: &cylindrical
        {cylindrical: {length: 9.2, wavenumbers: 5, orders: 3}, end_terms: as_run}
    scans:
      cylindrical: {wavenumbers: 6, orders: 4}
  C:
    source: {<<: *A, length: 9.2}
    fit_grid: sparse
    validation_grid: validation
    models:
      combined: {<<: [*helical, *cylindrical]}
      combined_as_printed: {<<: [*helical, *cylindrical], end_terms: as_printed}
    other_grids: [density_1_3, density_1_8, density_1_9]
    noise: {levels: [1e-5, 1e-3], seeds: 50}
