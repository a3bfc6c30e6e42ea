"""Cross-validation, the search for hyperparameters and channels, and the metrics of a run."""
