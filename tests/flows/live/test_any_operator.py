"""Whatever an operator does, in whatever order, every interval is dispatched once and billed once."""

from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from playing_operator import HALF_HOUR, Operator

from rsced.flows import audit, replay, run, sql

BEFORE_THE_CLOCKS_CHANGE = [datetime(2026, 3, 7, 9), datetime(2026, 10, 31, 9)]
# What each unit is due for energy: its day-ahead schedule at that price, and the rest at real time's.
DUE = """
    WITH priced AS (
        SELECT market, run_id, interval_start, minutes, unit, mw, energy_usd_per_mwh AS usd_per_mwh
        FROM dispatch JOIN intervals USING (run_id, interval_start, market)
            JOIN unit_prices USING (run_id, interval_start, market, unit)
        WHERE rule = 's-lmp'
    )
    SELECT rt.interval_start, rt.minutes, rt.unit, rt.mw, coalesce(da.mw, 0), rt.usd_per_mwh, (
        SELECT coalesce(sum(amount_usd), 0) FROM ledger
        WHERE run_id = rt.run_id AND resource = rt.unit AND rule = 's-lmp' AND charge = 'energy'
    )
    FROM priced AS rt LEFT JOIN priced AS da ON da.market = 'day_ahead' AND da.unit = rt.unit
        AND rt.interval_start >= da.interval_start AND rt.interval_start < da.interval_start + to_minutes(da.minutes)
    WHERE rt.market = 'real_time'
"""


@pytest.mark.parametrize(
    ("seed", "hours"), [(0, 28), *(pytest.param(seed, 80, marks=pytest.mark.slow) for seed in range(1, 5))]
)
def test_any_sequence_of_files_and_jobs(tmp_path, seed, hours):
    play_and_check(tmp_path, seed, hours)


def play_and_check(folder, seed, hours):
    operator = Operator(folder, seed, BEFORE_THE_CLOCKS_CHANGE[seed % 2], rich=seed % 4 > 1)
    operator.dispatch()
    operator.play(hours)
    operator.catch_up()
    store = operator.store

    ends = {}
    for market in ("day_ahead", "real_time"):
        intervals = sql(f"SELECT interval_start, minutes FROM intervals WHERE market = '{market}' ORDER BY 1", store)
        spans = [(start, start + timedelta(minutes=minutes)) for start, minutes in intervals.rows()]
        assert [(one, other) for one, other in pairwise(spans) if one[1] != other[0]] == []
        assert spans[0][0] <= operator.start
        ends[market] = spans[-1][1]
    assert operator.now < ends["real_time"] <= min(operator.now + HALF_HOUR, ends["day_ahead"])

    readings_mwh = operator.merged("meter", datetime.max)
    for start, minutes, unit, mw, sold_mw, usd_per_mwh, posted_usd in sql(DUE, store).rows():
        mw = 2 * readings_mwh.get((unit, start - (start - datetime.min) % HALF_HOUR), mw / 2)
        assert float(posted_usd) == pytest.approx((mw - sold_mw) * minutes / 60 * usd_per_mwh, abs=0.02), (start, unit)
    assert sql("FROM ledger SELECT run_id, rule GROUP BY ALL HAVING sum(amount_usd) != 0", store).rows() == []
    assert run("settle", store) == []

    # Replaying the last run of a publication solves all that came with it.
    last_runs = "SELECT max(run_id) FROM history.runs WHERE status = 'cleared' GROUP BY published_at ORDER BY 1"
    assert [run_id for (run_id,) in sql(last_runs, store).rows() if replay(run_id, store).differences] == []
    assert audit(store, deep=True).faults == []
    return operator
