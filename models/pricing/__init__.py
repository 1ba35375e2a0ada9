"""Turns duals into locational marginal prices (LMPs) and their components."""
