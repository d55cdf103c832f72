# Two dipoles of a series, each judged by the same limits. make_dipoles.py writes their surveys.
surveys:
  first: &dipole
    file: dipole_1.csv
    mapper: {gain: 1e-4, offset: 2e-5}
    beam: {momentum: 0.15, through: [0, 0, 0], charge: -1, radius: 10mm, chord: 0.3}
    limits:
      angle: {min: 14.95deg, max: 15.03deg}
      integrated_quadrupole: {min: 0.03, max: 0.045}
      effective_length: {min: 299mm, max: 301mm}
      b3: {min: -1, max: 1}
  second: {<<: *dipole, file: dipole_2.csv}
