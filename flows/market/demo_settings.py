"""The day and the settings of the demo, on RTS-GMLC."""

from datetime import date

DEMO_DAY = date(2020, 7, 6)
# Unit outages are the likely ones. At these prices reserve for the largest pays at alpha 0.9, but not at alpha 0.
DEMO_SETTINGS = {"contingencies": "branch,islanding,unit", "alpha": 0.9, "voll": 3500, "reserve_price_factor": 0.3}
