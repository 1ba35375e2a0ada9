"""The same problems in full, in Pyomo with bus angles: `method=extensive`, and the tests' oracle.

Every rule is stated again here, one unit and one interval at a time. Nothing is screened or decomposed, and no PTDF
or LODF is used outside the sample limits of `cvar-ed`. Losses are not modelled.
"""
