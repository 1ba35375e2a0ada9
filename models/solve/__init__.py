"""Solves the problems: HiGHS, lazy rows, Benders decomposition, ties, and the search for a commitment."""
