-- Day-ahead lost opportunity cost (LOC) is the most that a unit could gain over the day at its own prices, within its
-- commitment, limits and ramps. This states its choices, as changes from its schedule. best_path.py finds the best.

-- The rows that the day-ahead run itself published. Later postings take back what does not count.
CREATE OR REPLACE TEMP TABLE awarded_loc AS
FROM history.opportunity WHERE run_id = getvariable('day_ahead_run_id') AND posting = 0;

-- A rule that pays no LOC has NULL for it in `unit_prices`.
CREATE OR REPLACE TEMP TABLE loc_prices AS
SELECT run_id, interval_start, rule, unit, hours, energy_usd_per_mwh + own_outage_usd_per_mwh AS own_usd_per_mwh
FROM unit_prices
JOIN settled_intervals USING (run_id, interval_start)
WHERE lost_opportunity_usd_per_h IS NOT NULL;

-- A unit keeps the range that it had as it starts and before it stops. In between only its ramp holds it, and a
-- scheduled step that a moving limit made larger than the ramp stays open to it. A repeated day pays no LOC.
CREATE OR REPLACE TEMP TABLE day_ahead_room AS
WITH schedule AS (
    SELECT
        *,
        online AND lag(online, 1, false) OVER by_unit AS stayed_on,
        lead(online, 1, true) OVER by_unit AS goes_on,
        mw - lag(mw, 1, 0) OVER by_unit AS step_mw
    FROM dispatch
    WHERE run_id = getvariable('day_ahead_run_id')
        AND run_id IN (SELECT run_id FROM runs WHERE status != 'fallback' OR proof IN ('optimal', 'within_gap'))
    WINDOW by_unit AS (PARTITION BY unit ORDER BY interval_start)
)
SELECT
    run_id, interval_start, unit, mw,
    if(stayed_on, '-inf'::DOUBLE, low_mw) AS least_mw,
    if(stayed_on AND goes_on, 'inf'::DOUBLE, high_mw - shared_ramp_mw) AS most_mw,
    if(stayed_on AND ramp_mw IS NOT NULL, greatest(ramp_mw, abs(step_mw)), 'inf'::DOUBLE) AS largest_step_mw,
    -- How much further than in the schedule the step into this interval may rise, and fall.
    greatest(largest_step_mw - shared_ramp_mw - step_mw, 0) AS rise_mw,
    largest_step_mw + step_mw AS fall_mw
FROM schedule;

-- The offer's segments within that range, end to end. A change of 0 MW is the schedule.
CREATE OR REPLACE TEMP TABLE day_ahead_segments AS
WITH within_range AS (
    SELECT
        run_id, interval_start, unit, price_usd_per_mwh AS offer_usd_per_mwh,
        greatest(from_mw, least_mw) AS bottom_mw,
        least(to_mw, most_mw) - bottom_mw AS size_mw,
        clip(mw - bottom_mw, 0, size_mw) AS scheduled_mw
    FROM offers
    JOIN day_ahead_room USING (run_id, interval_start, unit)
    WHERE size_mw > 0
)
SELECT
    run_id, interval_start, unit, offer_usd_per_mwh,
    sum(size_mw) OVER (of_offer ORDER BY offer_usd_per_mwh, bottom_mw) AS running_mw,
    running_mw - sum(scheduled_mw) OVER of_offer AS to_change_mw,
    to_change_mw - size_mw AS from_change_mw
FROM within_range
WINDOW of_offer AS (PARTITION BY interval_start, unit);

-- How much of a segment a change uses. It is negative for a change downward.
CREATE OR REPLACE TEMP MACRO used_mw(change_mw, from_change_mw, to_change_mw) AS
    clip(change_mw, from_change_mw, to_change_mw) - clip(0, from_change_mw, to_change_mw);
