"""Composing jobs with Hydra, and running each in a process of its own."""
