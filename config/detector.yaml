# Our likeness of Mu2e's detector solenoid and its survey, beside the best published fit of them.
# Values are SI: m, A, T, rad. docs/detector.md has the sources and the results. Run it in a folder
# of its own:
#   helifield study --cores 2 --configfile path/to/detector.yaml

grids:
  full:
    r: [0, 0.044, 0.054, 0.095, 0.319, 0.488, 0.656, 0.8]
    theta: {count: 16}
    z: {first: 4.25, last: 13.85, count: 193}
  quarter: {like: full, every: {theta: 2, z: 2}}
  # Each radius stands for an equal share of the volume within 0.8 m.
  validation:
    r: [0.163, 0.283, 0.365, 0.432, 0.49, 0.542, 0.589, 0.632, 0.673, 0.712, 0.748, 0.783]
    theta: {first: 0.1, count: 21}
    z: {first: 4.25, last: 13.85, count: 158}

solenoids:
  detector:
    fit_grid: full
    validation_grid: validation
    errors: {noise: 3e-5}
    models:
      # A ripple of so fine a pitch dies away long before it reaches the probes.
      auto: {auto: {pitch: []}}
      with_design: {label: auto with the design, auto: {pitch: [], design: true}}
    sagitta: [nominal, gains_declared]
    variants:
      quarter:
        label: Quarter density
        change: {fit_grid: quarter}
      gains:
        label: Gain errors
        change:
          errors:
            probe_gains: &gains
              [215e-6, -9.24e-6, 139e-6, -20.7e-6, 73.4e-6, -144e-6, -66.3e-6, -10.1e-6]
          models: &calibrated
            auto: {auto: {calibrate_probes: true}}
            with_design: {auto: {calibrate_probes: true}}
      # The same gains, with their RMS declared as the mapper's tolerance.
      gains_declared:
        label: Gain errors, declared
        change:
          errors: {probe_gains: *gains}
          models:
            auto: {auto: {mapper: {gain: 1.2e-4}}}
            with_design: {auto: {mapper: {gain: 1.2e-4}}}
      # The same gains less their mean, which no fit can tell from a stronger field.
      gains_centred:
        label: Gains of mean zero
        change:
          errors:
            probe_gains:
              [192.9e-6, -31.4e-6, 116.9e-6, -42.8e-6, 51.2e-6, -166.1e-6, -88.4e-6, -32.3e-6]
          models: *calibrated

    published:
      caveat: >-
        Mu2e/docdb-48750 fitted its own simulation of the magnet, which is not public. Ours is a
        likeness of it, so the figures are comparable, but not measured on the same data.
      errors:
        - {method: least squares, Br: 0.376e-4, Btheta: 0.372e-4, Bz: 0.074e-4}
        - {method: &net with a neural network, Br: 0.071e-4, Btheta: 0.050e-4, Bz: 0.060e-4}
        - {method: *net, variant: quarter, Br: 0.143e-4, Btheta: 0.095e-4, Bz: 0.116e-4}
        - {method: *net, variant: gains, Br: 0.193e-4, Btheta: 0.058e-4, Bz: 0.222e-4}

    # The magnet as drawn: eleven coils, and a simplified route of the bus bars that join them.
    design:
      coils:
        - &short
          center_z: 3.749
          length: 0.42
          pitch: 0.005768438401
          layers: 2
          cable_radial: 7.88e-3
          cable_axial: 2.34e-3
          layer_gap: 0.0125
          inner_radius: 1.057
          start_angle: 3.922802
          current: 6114
          tolerance: 1e-8
        - {<<: *short, center_z: 4.179}
        - {<<: *short, center_z: 4.6085}
        - {<<: *short, center_z: 5.25}
        - &shorter {<<: *short, center_z: 5.878, length: 0.362, pitch: 0.005763413469}
        - {<<: *shorter, center_z: 6.568}
        - {<<: *shorter, center_z: 7.395}
        - &long
          {<<: *short, center_z: 8.788, length: 1.831, pitch: 0.007515649051, layers: 1,
           cable_radial: 5.25e-3}
        - {<<: *long, center_z: 10.631}
        - {<<: *long, center_z: 12.474}
        - {<<: *shorter, center_z: 13.641}
      conductors:
        - &bar1 {current: 6114, from_coil: 1, to_coil: 2, through: [
            [-0.518, 1.11, 3.539], [-0.518, 1.11, 4.279], [-0.754, 0.965, 4.279],
            [-0.952, 0.771, 4.279], [-1.101, 0.537, 4.279], [-1.194, 0.276, 4.279],
            [-1.225, 0, 4.279], [-1.225, 0, 3.969], [-1.11, -0.386, 3.969]]}
        - &bar2 {current: 6114, from_coil: 2, to_coil: 3, through: [
            [-0.518, 1.11, 3.969], [-0.518, 1.11, 4.715], [-0.754, 0.965, 4.715],
            [-0.952, 0.771, 4.715], [-1.101, 0.537, 4.715], [-1.194, 0.276, 4.715],
            [-1.225, 0, 4.715], [-1.225, 0, 4.399], [-1.11, -0.386, 4.399]]}
        - &bar3 {current: 6114, from_coil: 3, to_coil: 4, through: [
            [-0.518, 1.11, 4.399], [-0.518, 1.11, 5.347], [-0.754, 0.965, 5.347],
            [-0.952, 0.771, 5.347], [-1.101, 0.537, 5.347], [-1.194, 0.276, 5.347],
            [-1.225, 0, 5.347], [-1.225, 0, 5.04], [-1.11, -0.386, 5.04]]}
        - &bar4 {current: 6114, from_coil: 4, to_coil: 5, through: [
            [-0.518, 1.11, 5.04], [-0.518, 1.11, 5.95], [-0.754, 0.965, 5.95],
            [-0.952, 0.771, 5.95], [-1.101, 0.537, 5.95], [-1.194, 0.276, 5.95], [-1.225, 0, 5.95],
            [-1.225, 0, 5.697], [-1.11, -0.386, 5.697]]}
        - &bar5 {current: 6114, from_coil: 5, to_coil: 6, through: [
            [-0.518, 1.11, 5.697], [-0.518, 1.11, 6.643], [-0.754, 0.965, 6.643],
            [-0.952, 0.771, 6.643], [-1.101, 0.537, 6.643], [-1.194, 0.276, 6.643],
            [-1.225, 0, 6.643], [-1.225, 0, 6.387], [-1.11, -0.386, 6.387]]}
        - &bar6 {current: 6114, from_coil: 6, to_coil: 7, through: [
            [-0.518, 1.11, 6.387], [-0.518, 1.11, 7.471], [-0.754, 0.965, 7.471],
            [-0.952, 0.771, 7.471], [-1.101, 0.537, 7.471], [-1.194, 0.276, 7.471],
            [-1.225, 0, 7.471], [-1.225, 0, 7.214], [-1.11, -0.386, 7.214]]}
        - &bar7 {current: 6114, from_coil: 7, to_coil: 8, through: [
            [-0.518, 1.11, 7.214], [-0.518, 1.11, 8.106], [-0.754, 0.965, 8.106],
            [-0.952, 0.771, 8.106], [-1.101, 0.537, 8.106], [-1.194, 0.276, 8.106],
            [-1.225, 0, 8.106], [-1.225, 0, 7.873], [-1.11, -0.386, 7.873]]}
        - &bar8 {current: 6114, from_coil: 8, to_coil: 9, through: [
            [-0.518, 1.11, 9.704], [-0.518, 1.11, 9.357], [-0.754, 0.965, 9.357],
            [-0.952, 0.771, 9.357], [-1.101, 0.537, 9.357], [-1.194, 0.276, 9.357],
            [-1.225, 0, 9.357], [-1.225, 0, 9.716], [-1.11, -0.386, 9.716]]}
        - &bar9 {current: 6114, from_coil: 9, to_coil: 10, through: [
            [-0.518, 1.11, 11.546], [-0.518, 1.11, 12.14], [-0.754, 0.965, 12.14],
            [-0.952, 0.771, 12.14], [-1.101, 0.537, 12.14], [-1.194, 0.276, 12.14],
            [-1.225, 0, 12.14], [-1.225, 0, 11.559], [-1.11, -0.386, 11.559]]}
        - &bar10 {current: 6114, from_coil: 10, to_coil: 11, through: [
            [-0.518, 1.11, 13.389], [-0.518, 1.11, 12.398], [-0.754, 0.965, 12.398],
            [-0.952, 0.771, 12.398], [-1.101, 0.537, 12.398], [-1.194, 0.276, 12.398],
            [-1.225, 0, 12.398], [-1.225, 0, 13.46], [-1.11, -0.386, 13.46]]}
        - &bar11 {current: 6114, from_coil: 11, to_coil: 1, through: [
            [-0.407, 1.118, 13.46], [-0.407, 1.118, 8.95], [-0.803, 0.958, 8.54],
            [-3.857, 4.596, 8.54], [-4.015, 4.459, 8.54], [-0.884, 0.884, 8.54],
            [-1.172, 0.207, 8.16], [-1.172, 0.207, 3.539], [-1.107, -0.394, 3.539]]}

    # The magnet as built, with errors of about 0.5 mm and 0.5 mrad, and what no drawing shows.
    source:
      coils:
        - {<<: *short, center_z: 3.749, length: 0.420173, pitch: 0.005770814449, inner_radius: 1.057411,
           offset: [165e-6, -652e-6, 453e-6], tilt: [223e-6, -268e-6]}
        - {<<: *short, center_z: 4.179, length: 0.420291, pitch: 0.005772435105, inner_radius: 1.057182,
           offset: [147e-6, 14e-6, 273e-6], tilt: [-368e-6, -81e-6]}
        - {<<: *short, center_z: 4.6085, length: 0.419759, pitch: 0.005765128416, inner_radius: 1.057299,
           offset: [20e-6, -146e-6, -391e-6], tilt: [-129e-6, 4e-6]}
        - {<<: *short, center_z: 5.25, length: 0.419862, pitch: 0.005766543057, inner_radius: 1.057647,
           offset: [503e-6, -1356e-6, -945e-6], tilt: [-87e-6, -211e-6]}
        - {<<: *shorter, center_z: 5.878, length: 0.362107, pitch: 0.00576511702, inner_radius: 1.057109,
           offset: [1059e-6, -556e-6, -189e-6], tilt: [1021e-6, 323e-6]}
        - {<<: *shorter, center_z: 6.568, length: 0.362332, pitch: 0.005768699252, inner_radius: 1.056743,
           offset: [-824e-6, 84e-6, 55e-6], tilt: [-614e-6, -342e-6]}
        - {<<: *shorter, center_z: 7.395, length: 0.361964, pitch: 0.005762840312, inner_radius: 1.056528,
           offset: [-49e-6, 48e-6, 18e-6], tilt: [-253e-6, 297e-6]}
        - {<<: *long, center_z: 8.788, length: 1.831446, pitch: 0.007517479733, inner_radius: 1.05716,
           offset: [-409e-6, 366e-6, -251e-6], tilt: [440e-6, -536e-6]}
        - {<<: *long, center_z: 10.631, length: 1.831457, pitch: 0.007517524885, inner_radius: 1.05699,
           offset: [-624e-6, -157e-6, 27e-6], tilt: [136e-6, -491e-6]}
        - {<<: *long, center_z: 12.474, length: 1.830446, pitch: 0.007513375064, inner_radius: 1.0571,
           offset: [-233e-6, 118e-6, 380e-6], tilt: [-824e-6, 127e-6]}
        - {<<: *shorter, center_z: 13.641, length: 0.362612, pitch: 0.005773157141, inner_radius: 1.056851,
           offset: [-405e-6, 376e-6, 127e-6], tilt: [448e-6, -173e-6]}
        # The last coil of the beam line.
        - {center_z: 3.55, length: 0.8, pitch: 0.04, inner_radius: 0.4195, current: 3e4, layers: 2,
           layer_gap: 1e-3}
      conductors: [
        *bar1, *bar2, *bar3, *bar4, *bar5, *bar6, *bar7, *bar8, *bar9, *bar10, *bar11,
        {current: 3e4, from_coil: 12, to_coil: 12}]
      # Steel in the floor.
      dipoles: [
        {position: [1.96, -2.4, 11.65], moment: &m [0, 0, -3000]},
        {position: [2.31, -2.4, 9], moment: *m}, {position: [0.96, -2.4, 3.08], moment: *m},
        {position: [-1.53, -2.4, 8.84], moment: *m}, {position: [1.61, -2.4, 4.98], moment: *m},
        {position: [-1.73, -2.4, 3.86], moment: *m}, {position: [1.99, -2.4, 9.08], moment: *m},
        {position: [-2.62, -2.4, 12.99], moment: *m}, {position: [1.95, -2.4, 6.13], moment: *m},
        {position: [-2.01, -2.4, 12.76], moment: *m}, {position: [-0.75, -2.4, 9.36], moment: *m},
        {position: [-1.1, -2.4, 4.09], moment: *m}, {position: [1.15, -2.4, 15.51], moment: *m},
        {position: [-1.93, -2.4, 7.62], moment: *m}, {position: [-0.62, -2.4, 6.13], moment: *m},
        {position: [-2.97, -2.4, 13.86], moment: *m}, {position: [-1.43, -2.4, 3.74], moment: *m},
        {position: [-0.47, -2.4, 12.27], moment: *m}, {position: [-2.36, -2.4, 4.63], moment: *m},
        {position: [0.8, -2.4, 7.49], moment: *m}, {position: [-0.72, -2.4, 5.25], moment: *m},
        {position: [1.35, -2.4, 13.78], moment: *m}, {position: [0.92, -2.4, 7.46], moment: *m},
        {position: [-0.41, -2.4, 15.65], moment: *m}, {position: [2.2, -2.4, 10.75], moment: *m},
        {position: [0.79, -2.4, 11.71], moment: *m}, {position: [1.86, -2.4, 9.3], moment: *m},
        {position: [-0.95, -2.4, 6.33], moment: *m}, {position: [0.26, -2.4, 7.54], moment: *m},
        {position: [-1.82, -2.4, 15.17], moment: *m}, {position: [2.98, -2.4, 4.82], moment: *m},
        {position: [-1.54, -2.4, 15.84], moment: *m}, {position: [-1.46, -2.4, 12.62], moment: *m},
        {position: [-2.56, -2.4, 7.04], moment: *m}, {position: [-1.45, -2.4, 10.98], moment: *m},
        {position: [1.58, -2.4, 7.33], moment: *m}, {position: [1.19, -2.4, 7.34], moment: *m},
        {position: [-2.23, -2.4, 9.05], moment: *m}, {position: [-0.74, -2.4, 2.23], moment: *m},
        {position: [-0.47, -2.4, 8.91], moment: *m}, {position: [0.99, -2.4, 15.6], moment: *m},
        {position: [-0.26, -2.4, 6], moment: *m}, {position: [0.52, -2.4, 12.48], moment: *m},
        {position: [2.04, -2.4, 8.2], moment: *m}, {position: [1.36, -2.4, 4.93], moment: *m},
        {position: [-0.81, -2.4, 14.67], moment: *m}, {position: [-0.31, -2.4, 2.24], moment: *m},
        {position: [-0.79, -2.4, 6.25], moment: *m}, {position: [-2.34, -2.4, 15.99], moment: *m},
        {position: [-1.78, -2.4, 5.67], moment: *m}, {position: [-1.3, -2.4, 13.89], moment: *m},
        {position: [-1.12, -2.4, 10.48], moment: *m}, {position: [-1.12, -2.4, 13.28], moment: *m},
        {position: [0.46, -2.4, 10.82], moment: *m}, {position: [2.83, -2.4, 7.08], moment: *m},
        {position: [1.65, -2.4, 12.65], moment: *m}, {position: [1.75, -2.4, 2.37], moment: *m},
        {position: [1.56, -2.4, 8.26], moment: *m}, {position: [0.58, -2.4, 7.21], moment: *m},
        {position: [2.51, -2.4, 8.68], moment: *m}]
