"""One folder per method. Each is found by its entry point in pyproject.toml, as a plug-in is."""
