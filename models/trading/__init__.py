"""Coordinated trading of contingent contracts, after Qin, Rajagopal and Varaiya."""
