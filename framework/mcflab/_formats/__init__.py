"""Readers for networks and demands."""
