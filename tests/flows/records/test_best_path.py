"""The audit's own way to a unit's best path, against a linear program and on paper."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from rsced.flows.records.best_path import Choice, day_ahead_loc_faults, most_gain_usd


@pytest.mark.parametrize("seed", range(20))
def test_the_most_gain_is_that_of_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    hours, segments = 12, 3
    size_mw = rng.uniform(1, 40, (hours, segments))
    usd_per_mw = -np.sort(-rng.normal(0, 20, (hours, segments)))
    lowest_mw = -rng.random(hours) * size_mw.sum(axis=1)
    rise_mw, fall_mw = rng.uniform(0, 25, (2, hours))
    rise_mw[0] = fall_mw[0] = np.inf
    corners_mw = lowest_mw[:, None] + np.cumsum(np.pad(size_mw, [(0, 0), (1, 0)]), axis=1)
    gain_usd = np.cumsum(np.pad(size_mw * usd_per_mw, [(0, 0), (1, 0)]), axis=1)
    path = [Choice(*each) for each in zip(corners_mw, gain_usd, rise_mw, fall_mw, strict=True)]

    steps = np.kron(np.diff(np.eye(hours), axis=0), np.ones(segments))
    room_mw = [*(rise_mw[1:] - np.diff(lowest_mw)), *(fall_mw[1:] + np.diff(lowest_mw))]
    solved = linprog(
        -usd_per_mw.ravel(), np.vstack([steps, -steps]), room_mw, bounds=[(0, mw) for mw in size_mw.ravel()]
    )
    assert most_gain_usd(path) == pytest.approx(-solved.fun)


@pytest.mark.parametrize(
    ("stored_mw", "usd", "expected"),
    [(20, 570, None), (20, 600, "the most that it could gain is $570.000"), (19, 570, "lie on no best path")],
)
def test_rows_must_be_those_of_a_best_path(stored_mw, usd, expected):
    """20 MW gain $30 each in the second hour. A ramp of 5 MW then needs 15 MW in the first, which lose $2 each."""
    choices = pl.DataFrame(
        {
            **{"run_id": "da", "rule": "s-lmp", "unit": "g", "rise_mw": [np.inf, 5], "fall_mw": [np.inf, 5]},
            **{"from_change_mw": [[0.0], [0.0]], "most_change_mw": 20.0, "usd_per_mw": [[-2.0], [30.0]]},
            **{"stored_mw": [None, stored_mw], "stored_gain_usd": [None, 30 * stored_mw], "usd": [None, usd]},
        }
    )
    assert [expected in fault for fault in day_ahead_loc_faults(choices)] == ([True] if expected else [])
