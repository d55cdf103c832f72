# A mapper's tolerances, for `helifield fit --mapper` or a survey's key `mapper` in a config.
# Each is one standard deviation, in SI units. One that is left out is zero.
# A length may carry a unit, as in 50um.

# Of each sensor, independently:
gain: 1e-4      # the relative error of its gain
tilt: 1e-4      # rad, towards each of the other two axes
offset: 1e-5    # T, what it reads in no field
position: 1e-4  # m, from its listed place along each axis
zero_drift: 0   # T, the RMS wander of its zero during the survey

# Of the whole survey:
drift: 1e-5     # the RMS wander of the field, as a share of it
rail: 1e-4      # m, the RMS distance of the rail from its mean place, in each direction across it
arm: 0          # rad, the RMS twist and droop of the arm as it turns

# Of each pass, which is a line along the survey's long axis. A survey with no passes needs 0.
lag: 0          # m, its shift along itself, such as 50um
