"""Experiments: Hydra sweeps, MLflow runs and comparisons."""
