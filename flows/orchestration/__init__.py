"""The Prefect server, and the steps of a market as its tasks and events."""
