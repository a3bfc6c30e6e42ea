"""A patient's recordings as one timeline."""
