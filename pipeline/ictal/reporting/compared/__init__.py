"""Comparing runs on the EEG that they share: for `compare`, and for the verdict on the page of a run."""
