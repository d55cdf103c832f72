"""What a fit is given: the readings, the options, and the survey's axes and region."""
