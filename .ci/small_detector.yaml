# Goes over config/detector.yaml, and keeps two metres of its survey, with the gain errors.
grids:
  full: {theta: {count: 8}, z: {first: 6.25, last: 8.25, count: 41}}
  validation: {theta: {count: 9}, z: {first: 6.25, last: 8.25, count: 30}}
solenoids:
  detector:
    variants: {quarter: null, gains: null, gains_declared: null}
    sagitta: [nominal]
    published:
      errors: [{method: with a neural network, Br: 0.071e-4, Btheta: 0.050e-4, Bz: 0.060e-4}]
