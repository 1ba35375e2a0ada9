"""The charges of the ledger, a file for each. Each turns positions and prices into lines."""
