"""The nuisance parameters: errors of the probes, of their motion and of the current."""
