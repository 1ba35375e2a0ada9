"""What a problem is given and what it decides: intervals, the horizon that they make up, and a dispatch."""
