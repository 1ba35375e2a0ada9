"""The day-ahead and real-time markets: which problem is solved, on which horizon, from which initial conditions."""
