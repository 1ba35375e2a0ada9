"""Backtests, and the figures that reports draw."""
