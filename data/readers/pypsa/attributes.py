"""Every input attribute of PyPSA's components is read, or has no bearing on a dispatch, or is named in a note."""

from math import inf, nan

_SIZE = {"p_nom", "p_nom_extendable", "p_nom_set"}
_RATING = {"s_nom", "s_nom_extendable", "s_nom_set", "s_max_pu", "v_ang_max"}
_RANGE = {"p_min_pu", "p_max_pu"}
_INVESTMENT = {"capital_cost", "overnight_cost", "discount_rate", "fom_cost", "build_year", "lifetime"}
_P_BOUNDS = {"p_nom_mod", "p_nom_min", "p_nom_max"}
_S_BOUNDS = {"s_nom_mod", "s_nom_min", "s_nom_max"}
_MAINTENANCE = {"maintenance_duration", "maintenance_pu", "maintenance_events"}  # only if maintainable
# These count only for what is committable.
_SWITCHING = {"start_up_cost", "shut_down_cost", "min_up_time", "min_down_time", "up_time_before", "down_time_before"}
_RAMPS = dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), nan)

READ = {
    "buses": {"v_nom", "x", "y", "carrier"},
    "loads": {"bus", "p_set", "sign"},
    "lines": {"bus0", "bus1", "type", "x", "r", "length", "num_parallel", *_RATING},
    "transformers": {
        *("bus0", "bus1", "type", "x", "r", "num_parallel", "tap_ratio", "tap_position", "phase_shift"),
        *_RATING,
    },
    "generators": {
        *("bus", "carrier", "p_set", "sign", "marginal_cost", "marginal_cost_quadratic", "stand_by_cost"),
        *(_SIZE | _RANGE | _SWITCHING),
    },
    "links": {"bus0", "bus1", "p_set", *_SIZE, *_RANGE},
    "storage_units": {
        *("bus", "marginal_cost", "state_of_charge_initial", "max_hours", "efficiency_store", "efficiency_dispatch"),
        *("inflow", *_SIZE, *_RANGE),
    },
}
NO_BEARING = {
    "buses": {"type", "unit", "location", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max"},
    "loads": {"carrier", "type", "q_set"},
    "lines": {"g", "b", "carrier", "terrain_factor", "v_ang_min", *_S_BOUNDS, *_INVESTMENT},
    "transformers": {"g", "b", "tap_side", "v_ang_min", *_S_BOUNDS, *_INVESTMENT},
    "generators": {"control", "type", "q_set", "efficiency", "weight", *_P_BOUNDS, *_INVESTMENT, *_MAINTENANCE},
    "links": {
        *("type", "carrier", "length", "terrain_factor", "cyclic_delay", "stand_by_cost"),
        *(_P_BOUNDS | _INVESTMENT | _MAINTENANCE | _SWITCHING),
    },
    "storage_units": {
        *("control", "type", "q_set", "carrier"),
        *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period", *_P_BOUNDS, *_INVESTMENT),
    },
}
# With their defaults, at which they need no note.
NOT_MODELLED: dict[str, dict[str, float | bool]] = {
    "buses": {},
    "loads": {},
    "lines": {},
    "transformers": {"phase_shift_min": 0, "phase_shift_max": 0},
    "generators": {
        **{"e_sum_min": -inf, "e_sum_max": inf, "maintainable": False, "committable": False, "p_init": nan},
        **_RAMPS,
    },
    "links": {
        **{"efficiency": 1, "marginal_cost": 0, "marginal_cost_quadratic": 0, "delay": 0, "p_init": nan},
        **{"committable": False, "maintainable": False, **_RAMPS},
    },
    "storage_units": {
        **dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"), nan),
        **dict.fromkeys(("spill_cost", "marginal_cost_quadratic", "marginal_cost_storage", "standing_loss"), 0),
        **{"sign": 1, "cyclic_state_of_charge": False},
    },
}
READ_IN_A_MARKET = {"committable", "p_init", "ramp_limit_up", "ramp_limit_down"}  # of generators
TABLES_NOT_MODELLED = ("stores", "global_constraints", "processes", "investment_periods")
