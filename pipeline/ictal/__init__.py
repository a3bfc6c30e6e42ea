"""Seizure detection in scalp EEG."""
