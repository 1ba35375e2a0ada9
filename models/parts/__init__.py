"""The formulation: a file for each physical or market rule. `problems.py` puts them together.

A part adds its own variables, rows and costs to a `Problem`. If it has limits on the network, it also leaves
`LazyRows` there, which screen a dispatch for the rows that it violates and turn their duals into price terms.
"""
