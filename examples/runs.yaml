# Three surveys of one solenoid, which make_runs.py writes. docs/campaign.md explains the study.
surveys:
  half: &run
    file: run_1.csv
    current: 500
    length_unit: mm
    angle_unit: deg
    field_unit: mT
    mapper: {gain: 1e-4, tilt: 1e-4, offset: 1e-5}
  full:
    <<: *run
    file: run_2.csv
    current: 1000
    exports:
      tracking: {format: g4beamline, tolerance: 1G}
  later: {<<: *run, file: run_3.csv, current: 1000}

campaigns:
  solenoid: [half, full, later]
