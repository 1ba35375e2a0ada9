-- Files 6 to 9 are for a complete day. This one says which of a unit's real-time intervals count for uplift, and puts
-- each beside its day-ahead schedule.

-- A reading that spans several intervals is compared with the dispatch over them all.
CREATE OR REPLACE TEMP TABLE meter_verdicts AS
WITH spans AS (
    SELECT
        run_id, interval_start, unit,
        sum(meter.mwh) OVER span / sum(hours) OVER span AS read_mw,
        sum(dispatch.mw * hours) OVER span / sum(hours) OVER span AS dispatched_mw
    FROM (SELECT run_id, interval_start, resource AS unit, mwh, reading_start FROM meter) AS meter
    JOIN dispatch USING (run_id, interval_start, unit)
    JOIN settled_intervals USING (run_id, interval_start)
    WINDOW span AS (PARTITION BY unit, reading_start)
)
SELECT
    run_id, interval_start, unit,
    greatest(getvariable('meter_tolerance') * abs(dispatched_mw), getvariable('meter_tolerance_mw')) AS allowed_mw,
    abs(read_mw - dispatched_mw) > allowed_mw + 1e-6 AS is_off_dispatch,
    is_off_dispatch AND read_mw <= getvariable('meter_tolerance_mw') + 1e-6 AS shows_nothing
FROM spans;

-- A unit that came after the day-ahead run sold nothing in it.
CREATE OR REPLACE TEMP TABLE unit_intervals AS
WITH sold AS (
    SELECT * RENAME (run_id AS sold_run_id, interval_start AS sold_start) FROM dispatch
)
SELECT
    run_id, interval_start, unit, minutes, hours, sold_run_id, sold_start, share_of_sold,
    own.mw, own.low_mw, own.high_mw, own.online, own.committed, own.cost_usd_per_h, own.start_stop_usd,
    own.reserve_up_mw, own.reserve_down_mw, own.reserve_offer_usd_per_mwh,
    hindrance, schedule_cost_usd_per_h, committed_cost_usd_per_h, committed_schedule_cost_usd_per_h,
    committed_start_stop_usd, committed_reserve_offer_usd_per_mwh,
    coalesce(sold.mw, 0) AS sold_mw,
    coalesce(sold.online, false) AS sold_online,
    coalesce(sold.committed, false) AS sold_committed,
    coalesce(sold.cost_usd_per_h, 0) AS sold_cost_usd_per_h,
    coalesce(sold.start_stop_usd, 0) AS sold_start_stop_usd,
    coalesce(sold.reserve_up_mw, 0) AS sold_reserve_up_mw,
    coalesce(sold.reserve_down_mw, 0) AS sold_reserve_down_mw,
    -- Why the interval does not count: an outage, a limit, ramping back from those, or the meter. NULL if it counts.
    coalesce(hindrance, if(is_off_dispatch, 'meter', NULL)) AS left_out,
    own.online AND shows_nothing IS NOT true AS is_running
FROM settled_intervals
JOIN dispatch AS own USING (run_id, interval_start)
LEFT JOIN sold USING (sold_run_id, sold_start, unit)
LEFT JOIN conduct USING (run_id, interval_start, unit)
LEFT JOIN meter_verdicts USING (run_id, interval_start, unit)
WHERE settled_intervals.market = 'real_time';
