"""Folds, sampling, fitting and thresholds. Nothing here may see a fold's test windows before they are scored."""
