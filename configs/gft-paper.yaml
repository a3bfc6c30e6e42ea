# The transforms and classical classifiers as published, for Bonn and NSC-ND.
# LEAKY: segments are shuffled, and one patient's may be on both sides.
preset: gft
protocol: shuffled
folds: 5
repeats: 5
