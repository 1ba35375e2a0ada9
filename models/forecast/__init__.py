"""Scenarios from the history of forecast errors."""
