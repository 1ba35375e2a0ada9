"""Prices and money: a solution in, a ledger out."""
