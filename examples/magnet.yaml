# The drawing of the magnet that two_coils.csv surveys, in SI units.
coils:
  - {length: 0.3, inner_radius: 0.25, pitch: 0.01, current: 3000, center_z: -0.25, leads: true}
  - {length: 0.2, inner_radius: 0.25, pitch: 0.005, current: 3000, center_z: 0.25, leads: true}
