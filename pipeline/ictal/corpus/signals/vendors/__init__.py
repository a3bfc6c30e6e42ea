"""Reading the formats other than EDF."""
