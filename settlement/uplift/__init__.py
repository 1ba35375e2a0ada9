"""The working behind uplift, from stored tables. `charges/` turns it into ledger lines.

Uplift exists so that a unit never loses by doing what it was told. It never rewards failing or ignoring the dispatch,
and pays for nothing twice.
"""
