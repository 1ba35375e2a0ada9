-- Each row of day-ahead lost opportunity cost is a change that was open to the unit, and its money follows from that.
-- The day's sum, which best_path.py proves, is spread over the rows in proportion to their gains.
WITH worked AS (
    SELECT
        run_id, interval_start, rule, unit, loc.mw, cost_usd, income_usd, usd, left_out,
        coalesce(sum(used_mw(loc.mw, from_change_mw, to_change_mw)), 0) AS open_mw,
        sum(hours * offer_usd_per_mwh * used_mw(loc.mw, from_change_mw, to_change_mw)) AS due_cost_usd,
        any_value(hours * own_usd_per_mwh * loc.mw) AS due_income_usd
    FROM awarded_loc AS loc
    LEFT JOIN loc_prices USING (run_id, interval_start, rule, unit)
    LEFT JOIN day_ahead_segments USING (run_id, interval_start, unit)
    GROUP BY ALL
),
spread AS (
    SELECT
        *,
        income_usd - cost_usd AS gain_usd,
        gain_usd * sum(usd) OVER of_unit / sum(gain_usd) OVER of_unit AS due_usd
    FROM worked
    WINDOW of_unit AS (PARTITION BY rule, unit)
),
figures AS (
    SELECT
        run_id, interval_start, rule, unit,
        unnest(['mw', 'cost_usd', 'income_usd', 'usd']) AS figure,
        unnest([mw, cost_usd, income_usd, usd]) AS stored,
        unnest([open_mw, due_cost_usd, due_income_usd, greatest(due_usd, 0)]) AS due,
        unnest([1e-5, 1e-3, 1e-6, 1e-6]) AS tolerance
    FROM spread
)
SELECT concat(
    'run ', run_id, ', ', left(interval_start::VARCHAR, 16), ', ', rule, ': in `opportunity`, ', unit, ' has ', figure,
    ' ', round(stored, 6), ', but is due ', coalesce(round(due, 6)::VARCHAR, 'none'), '.'
)
FROM figures
WHERE (abs(stored - due) <= tolerance) IS NOT true
ORDER BY ALL;
