"""The root Hydra config and its presets."""
