"""The presets, shipped as `ictal.presets`."""
