-- The stored working of uplift against the rulebook's own, row by row. A row that one side lacks counts as zero there.
WITH stored AS (
    SELECT
        'opportunity' AS name, run_id, interval_start, rule, unit, '' AS item, left_out,
        minutes, mw, cost_usd, income_usd, usd
    FROM opportunity
    UNION ALL
    SELECT
        'make_whole', run_id, interval_start, rule, unit, item, left_out,
        minutes, 0, cost_usd, income_usd, shortfall_usd
    FROM make_whole
),
rulebooks AS (
    SELECT
        'opportunity' AS name, run_id, interval_start, rule, unit, '' AS item, left_out,
        minutes, mw, cost_usd, income_usd, usd
    FROM opportunity_due
    UNION ALL
    SELECT
        'make_whole', run_id, interval_start, rule, unit, item, left_out,
        minutes, 0, cost_usd, income_usd, shortfall_usd
    FROM make_whole_due
),
pairs AS (
    SELECT
        name, run_id, interval_start, rule, unit, item, left_out,
        sum(side * usd) AS usd_off,
        sum(side * cost_usd) AS cost_usd_off,
        sum(side * income_usd) AS income_usd_off,
        sum(side * mw) AS mw_off,
        sum(side * minutes) AS minutes_off,
        count(*) FILTER (side = 1) AS stored_rows,
        count(*) FILTER (side = -1) AS due_rows,
        -- Whether a gain of next to nothing gets a row is a matter of rounding.
        name = 'opportunity' AND count(*) = 1 AND abs(income_usd_off - cost_usd_off) <= 2e-6 AS is_dust
    FROM (SELECT *, 1 AS side FROM stored UNION ALL SELECT *, -1 FROM rulebooks)
    GROUP BY name, run_id, interval_start, rule, unit, item, left_out
)
SELECT concat(
    'run ', run_id, ', ', left(interval_start::VARCHAR, 16), ', ', rule, ': in `', name, '`, ',
    concat_ws(', ', unit, nullif(item, ''), 'left out for ' || left_out), ' has ', stored_rows, ' rows for ', due_rows,
    ' due, and is off by $', round(usd_off, 6), ' (cost $', round(cost_usd_off, 6), ', income $',
    round(income_usd_off, 6), ', ', round(mw_off, 6), ' MW, ', minutes_off, ' minutes).'
)
FROM pairs
WHERE (
    abs(usd_off) <= 2e-6
    AND (is_dust OR greatest(abs(cost_usd_off), abs(income_usd_off), abs(mw_off)) <= 2e-6)
    AND (minutes_off = 0 OR stored_rows = 0 OR due_rows = 0)
) IS NOT true
ORDER BY ALL;
