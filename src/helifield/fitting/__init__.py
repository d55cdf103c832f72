"""Survey + terms -> Model; scans, selection, calibration and validation."""
