"""Comparing an experiment's runs: the table, the fits and the report."""
