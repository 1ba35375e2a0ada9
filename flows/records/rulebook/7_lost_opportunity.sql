-- The table `opportunity` as it should stand: the lost opportunity cost (LOC) of both markets.

-- Day-ahead's is spread over real-time intervals. What falls in those that do not count is taken back.
CREATE OR REPLACE TEMP TABLE sold_loc AS
SELECT
    u.run_id, u.interval_start, rule, u.unit, sold_run_id, sold_start, u.left_out, u.minutes, loc.mw,
    cost_usd * share_of_sold AS cost_usd,
    income_usd * share_of_sold AS income_usd,
    if(u.left_out IS NULL, usd * share_of_sold, 0) AS usd
FROM unit_intervals AS u
JOIN awarded_loc AS loc ON loc.interval_start = sold_start AND loc.unit = u.unit;

-- Real time's is for one interval, within the unit's reach, and only on MW beyond those that it sold day-ahead.
CREATE OR REPLACE TEMP TABLE real_time_loc AS
WITH both_offers AS (
    SELECT run_id, interval_start, unit, from_mw, to_mw, price_usd_per_mwh, false AS as_committed FROM offers
    UNION ALL
    SELECT run_id, interval_start, unit, from_mw, to_mw, price_usd_per_mwh, true FROM committed_offers
),
-- Each segment's part within reach: above the dispatch (way 1), and below it (way -1).
moves AS (
    SELECT
        run_id, interval_start, unit, as_committed, way, price_usd_per_mwh AS offer_usd_per_mwh,
        greatest(from_mw, low_mw) AS bottom_mw,
        least(to_mw, high_mw) AS top_mw,
        if(way = 1, greatest(bottom_mw, mw) - mw, mw - least(top_mw, mw)) AS distance_mw,
        if(way = 1, top_mw - greatest(bottom_mw, mw), least(top_mw, mw) - bottom_mw) AS size_mw,
        if(way = 1, sold_reserve_up_mw, sold_reserve_down_mw) AS sold_reserve_mw
    FROM both_offers
    JOIN unit_intervals USING (run_id, interval_start, unit)
    CROSS JOIN (VALUES (1), (-1)) AS ways (way)
    WHERE size_mw > 1e-7
),
-- Fixed reserve that it still holds is outside its offer's range. What real time released was paid for already.
released AS (
    SELECT
        run_id, interval_start, unit, way,
        sum(if(sold_direction = name, sold_mw, 0)) - sum(if(direction = name, held_mw, 0)) AS released_mw
    FROM award_positions
    CROSS JOIN (VALUES (1, 'up'), (-1, 'down')) AS ways (way, name)
    GROUP BY ALL
),
-- Contingency reserve and day-ahead LOC pay for the same MW. Those lie at the far end of the moves that would gain.
forgone AS (
    SELECT
        run_id, interval_start, rule, unit, as_committed, hours, offer_usd_per_mwh, own_usd_per_mwh,
        greatest(sold_reserve_mw, way * sold_loc.mw) + greatest(released_mw, 0) AS paid_for_mw,
        sum(size_mw) OVER (PARTITION BY run_id, rule, unit, as_committed) AS wanted_mw,
        way * clip(wanted_mw - paid_for_mw - distance_mw, 0, size_mw) AS forgone_mw
    FROM moves
    JOIN loc_prices USING (run_id, interval_start, unit)
    LEFT JOIN sold_loc USING (run_id, interval_start, rule, unit)
    LEFT JOIN released USING (run_id, interval_start, unit, way)
    WHERE way * (own_usd_per_mwh - offer_usd_per_mwh) > 1e-7
),
gains AS (
    SELECT
        run_id, interval_start, rule, unit, as_committed,
        sum(forgone_mw) AS mw,
        sum(forgone_mw * hours * offer_usd_per_mwh) AS cost_usd,
        sum(forgone_mw * hours * own_usd_per_mwh) AS income_usd
    FROM forgone
    GROUP BY ALL
    HAVING income_usd - cost_usd > 1e-6
),
changed AS (
    SELECT DISTINCT run_id, interval_start, unit, true AS has_changed FROM committed_offers
),
-- A changed offer earns nothing: the unit gets the less of the two gains, if both offers would move it the same way.
lesser AS (
    FROM gains
    LEFT JOIN changed USING (run_id, interval_start, unit)
    QUALIFY count(*) OVER (PARTITION BY run_id, rule, unit, mw > 0) = if(has_changed, 2, 1)
        AND row_number() OVER (PARTITION BY run_id, rule, unit ORDER BY income_usd - cost_usd, as_committed) = 1
)
SELECT
    run_id, interval_start, rule, unit, left_out, minutes, lesser.mw, cost_usd, income_usd,
    if(left_out IS NULL, income_usd - cost_usd, 0) AS usd
FROM lesser
JOIN unit_intervals USING (run_id, interval_start, unit);

CREATE OR REPLACE TEMP TABLE opportunity_due AS
SELECT
    sold_run_id AS run_id, sold_start AS interval_start, rule, unit, left_out, mw,
    sum(minutes) AS minutes, sum(cost_usd) AS cost_usd, sum(income_usd) AS income_usd, sum(usd) AS usd
FROM sold_loc
GROUP BY ALL
UNION ALL BY NAME
FROM real_time_loc;
