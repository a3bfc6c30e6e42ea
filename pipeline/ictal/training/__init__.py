"""A trial, the one fit loop, and the choice of thresholds."""
