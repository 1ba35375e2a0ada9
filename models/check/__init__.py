"""Proves a result feasible, optimal and rightly priced, without solving. It shares no code with the optimiser.

`market_run` and `case_result` are the ways in. Each interval is worked out again from the `inputs`. The rules on
`units` and on the `system` are checked, and with the certificate's duals give a lower `bound` that the cost must meet
in the `proof`. Last, all that is `published` is compared with that.

Arrays have a row for each interval of the `Timeline`, so a whole day is checked at once.
"""
