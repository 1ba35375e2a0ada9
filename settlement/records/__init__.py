"""Solutions as the rows of the stored tables."""
