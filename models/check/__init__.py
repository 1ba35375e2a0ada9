"""Checks a cleared market against its inputs. It shares no code with the optimiser.

It sees only the case, the settings and a `ReportedSolution` of plain arrays. It builds each contingency's network
afresh and solves it for bus angles. A limit may be exceeded only by the amount that is reported as a violation.
"""
