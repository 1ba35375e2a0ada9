"""Dispatch and prices for intervals whose commitment is known."""
