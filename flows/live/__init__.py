"""A market that runs on the clock: its inputs as they arrive, what is due, and the upkeep."""
