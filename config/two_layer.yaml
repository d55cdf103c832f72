# A real winding: two layers of opposite handedness in series, and the two leads that feed them.
# The circuit is closed, so its field has no curl in the bore. Run it in a folder of its own:
#   helifield study --cores 2 --configfile path/to/two_layer.yaml

grids:
  survey:
    r: {first: 0.025, last: 0.15, count: 6}
    theta: {count: 16}
    # The 35 mm step is no simple fraction of the pitch, so the planes see all phases of the ripple.
    z: {first: -0.7, last: 0.7, count: 41}
  validation:
    r: {first: 0.0, last: 0.15, count: 13}
    theta: {count: 45}
    z: {first: -0.7, last: 0.7, count: 113}

solenoids:
  two_layer:
    source:
      coils:
        - length: 3.0
          inner_radius: 0.25
          pitch: 0.1
          current: 6114.0
          cable_radial: 5.25e-3
          cable_axial: 2.34e-3
          layers: 2
          layer_gap: 1.0e-3
          leads: true
    fit_grid: survey
    validation_grid: validation
    models:
      auto: {}
