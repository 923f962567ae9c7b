"""Compiled graph routines, shared by the framework and the built-in plugins."""
