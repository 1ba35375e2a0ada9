"""The day-ahead and real-time markets."""
