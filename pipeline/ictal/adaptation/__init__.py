"""Learning from a review."""
