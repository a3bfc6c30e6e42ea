"""Which patients and windows a fit sees: folds, shards, oversampling and mining."""
