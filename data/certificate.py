"""What a certificate holds: all that the checker needs, beyond the published tables, to prove a result.

The optimiser writes these items and the checker reads them. A value of zero is left out.
"""

from typing import Literal, NamedTuple

from .case import Case

# The SCED itself; the least shortage and over-generation, where there is any; and the relaxation that gives ELMP.
ProblemName = Literal["dispatch", "imbalance", "elmp"]
Element = Literal["unit", "store", "bus", "branch", "link", "interface", "site", "none"]


class Item(NamedTuple):
    """One kind of row in a certificate."""

    element: Element
    about: str


DECISIONS = {
    "output": Item("unit", "MW."),
    "on": Item("unit", "1 if online. Under ELMP it may be a fraction."),
    "start": Item("unit", "ELMP: the fraction of it that starts."),
    "stop": Item("unit", "ELMP: the fraction of it that stops."),
    "warm": Item("unit", "ELMP: the fraction that starts hot (`number` 0) or warm (1)."),
    "segment": Item("unit", "ELMP: the MW on offer segment `number`."),
    "pushed": Item("unit", "Its Pmin (`number` 1) or Pmax (-1) takes it along faster than its ramp."),
    "reserve": Item("unit", "Contingency reserve, up (`number` 1) or down (-1), in MW."),
    "award": Item("unit", "MW of the interval's fixed requirement `number`, held online."),
    "offline_award": Item("unit", "The same, held offline."),
    "policy": Item("unit", "Its share of forecast-error factor `number`."),
    "energy": Item("store", "MWh as the interval ends."),
    "energy_deficit": Item("store", "MWh that its unit's limits make it draw beyond what it holds."),
    "transfer": Item("link", "MW."),
    "losses": Item("bus", "MW lost in this bus's island."),
    "shortage": Item("bus", "MW that this bus's island is short; negative in over-generation."),
    "threshold": Item("none", "CVaR's z, in MW of shedding."),
    "recourse": Item(
        "none", "This contingency has an action of its own. Any other uses reserve, then sheds, pro rata."
    ),
    "move": Item("unit", "MW by which it moves after the contingency."),
    "shed": Item("bus", "MW shed after the contingency."),
    "spill": Item("site", "MW spilled in a forecast scenario."),
}
INSTRUCTIONS = {
    "band": Item("unit", "Real time: how far its schedule keeps it above Pmin (`number` 1) or below Pmax (-1), in MW."),
    "ceiling": Item("unit", "Real time: how far below Pmax it must be to stop in time, in MW."),
    "loss_point": Item(
        "branch", "The flow at which tangent `number` to the losses is taken; 0 is the operating point."
    ),
    "loss_price": Item("bus", "What the earlier tangents of its island are charged at, in $/MWh."),
    "exposed": Item("none", "Day-ahead ELMP under `cvar-ed`: this interval has its CVaR limits."),
    "unfinished": Item("none", "The solve stopped at `time_limit_s`, so its cost and its bound need not meet."),
}
DUALS = {
    "balance": Item("bus", "The marginal cost of load at one bus of each island."),
    "flow_limit": Item("branch", "Its limit in stage `number`; negative if it binds against the branch's direction."),
    "interface_limit": Item("interface", "Its upper limit; negative for its lower one."),
    "recourse_balance": Item("bus", "What a MW is worth after the contingency, at each island's first live bus."),
    "recourse_threshold": Item("none", "What a MW more of the CVaR threshold saves in the contingency."),
    "branch_tail": Item("branch", "Its CVaR limit's weight on sample `number`, signed as `flow_limit` is."),
    "unit_tail": Item("unit", "The same for its Pmax; negative for its Pmin."),
    "loss_tangent": Item("bus", "Tangent `number` to its island's losses."),
    "requirement": Item("none", "Fixed requirement `number`."),
    "reach": Item("unit", "Its ramp, start, stop or band holds it below Pmax; if negative, above Pmin."),
    "ramp": Item("unit", "Its ramp up (`number` 1) or down (-1)."),
    "first_ramp": Item("unit", "Its first ramp up, without its reserve."),
    "first_stop": Item("unit", "ELMP: it is too high to stop at once."),
    "push": Item("unit", "A unit that is pushed is at that limit."),
    "push_needs_on": Item("unit", "ELMP: only a unit that stays on is pushed."),
    "start_limit": Item("unit", "Its output and upward awards as it starts, or stops."),
    "stop_limit": Item("unit", "The same as it stops, if it can start and stop in one interval."),
    "headroom": Item("unit", "Output and reserves within Pmax (`number` 1) or Pmin (-1)."),
    "reserve_cap": Item("unit", "ELMP: its cap on contingency reserve, up (`number` 1) or down (-1)."),
    "award_ramp": Item("unit", "Its online awards that are due no later than requirement `number`."),
    "offline_ramp": Item("unit", "The same offline."),
    "offline_limit": Item("unit", "Its offline awards within Pmax."),
    "stored_energy": Item("store", "Its energy balance."),
    "fill_limit": Item("store", "How fast it can fill."),
    "time_share": Item("store", "Charging and discharging share the interval."),
    "energy_for_awards": Item("store", "It holds its upward awards' energy as the interval begins (0) and ends (1)."),
    "room_for_awards": Item("store", "The same for room, and its downward awards."),
    "offer_sum": Item("unit", "ELMP: output is Pmin plus its segments."),
    "segment_start_limit": Item("unit", "ELMP: `start_limit` for segment `number`."),
    "segment_stop_limit": Item("unit", "ELMP: `stop_limit` for segment `number`."),
    "switching": Item("unit", "ELMP: starts less stops are the change in `on`."),
    "min_up": Item("unit", "ELMP: its minimum run."),
    "min_down": Item("unit", "ELMP: its minimum rest."),
    "warm_needs_stop": Item("unit", "ELMP: a hot (`number` 0) or warm (1) start follows a recent stop."),
    "warm_needs_start": Item("unit", "ELMP: only a start can be hot or warm."),
}
ITEMS = DECISIONS | INSTRUCTIONS | DUALS
OF_CONTINGENCIES = frozenset(
    {"recourse", "move", "shed", "spill", "flow_limit", "recourse_balance", "recourse_threshold"}
)
# Of a binding interval's dispatch, the tables hold these already.
PUBLISHED = frozenset({"output", "on", "reserve", "award", "offline_award", "energy", "transfer"})


def element_names(case: Case, sites: list[str]) -> dict[Element, list[str]]:
    """The names that an item of each kind may have."""
    return {
        "unit": case.units.names,
        "store": case.storage.names,
        "bus": case.buses,
        "branch": case.branches.names,
        "link": case.links.names,
        "interface": case.interfaces.names,
        "site": sites,
        "none": [],
    }
