"""The commands that start a Prefect server and run flows on it."""
