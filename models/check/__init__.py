"""Proves a result feasible, optimal and rightly priced, without solving. It shares no code with the optimiser.

It works each interval out again from the inputs (`conditions`), states the units' rules (`unit_rules`) and finds the
flows after every contingency (`security`). The certificate's duals then give prices (`duals`) and, by weak duality, a
lower bound that the cost must meet (`proof`). Last, all that is published is compared with that (`tables`, `result`).
"""
