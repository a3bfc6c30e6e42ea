"""The values that sum up one band of a window."""

# Added before taking logarithms: about the smallest value that real signal gives.
LOGGED = {"activity": 1e-2, "max_amplitude": 1e-1, "mobility": 1e-3, "complexity": 1e-1, "kurtosis": 1e-1}
SUMMARY = (
    *(*LOGGED, "spectral_entropy", "skewness"),
    *("activity_spread", "mobility_spread", "activity_max", "activity_min", "slope_max"),
)
