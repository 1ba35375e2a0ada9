"""Prefect flows and the steps they run: read, clear, check, settle, publish."""
