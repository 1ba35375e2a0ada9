-- Whatever is dispatched or served has one row, and one price under each of the day's rules. A row that is missing
-- or doubled would drop out of the ledger, or be in it twice, and the rulebook would agree.
WITH rules AS (
    SELECT DISTINCT rule FROM prices WHERE run_id = getvariable('day_ahead_run_id')
),
resources AS (
    SELECT run_id, interval_start, unit AS resource, mw FROM dispatch
    UNION ALL
    SELECT run_id, interval_start, 'load:' || bus, mw - unserved_mw FROM loads
),
priced AS (
    SELECT run_id, interval_start, rule, unit AS resource
    FROM unit_prices
    WHERE isfinite(energy_usd_per_mwh + own_outage_usd_per_mwh + reserve_up_usd_per_mwh + reserve_down_usd_per_mwh)
    UNION ALL
    SELECT run_id, interval_start, rule, 'load:' || bus FROM prices WHERE isfinite(price_usd_per_mwh)
),
counts AS (
    SELECT run_id, interval_start, resource, count(*) AS row_count, sum(mw) AS mw FROM resources GROUP BY ALL
),
price_counts AS (
    SELECT run_id, interval_start, resource, count(*) AS price_count, count(DISTINCT rule) AS rule_count
    FROM priced
    SEMI JOIN rules USING (rule)
    GROUP BY ALL
),
-- A price without a quantity, or a day-ahead position that real time neither delivers nor buys back.
expected AS (
    SELECT run_id, interval_start, resource FROM price_counts
    UNION
    SELECT i.run_id, i.interval_start, resource
    FROM settled_intervals AS i
    JOIN counts AS sold ON sold.run_id = sold_run_id AND sold.interval_start = sold_start
    WHERE sold.mw != 0
),
faults AS (
    SELECT
        run_id, interval_start, resource,
        CASE
            WHEN mw IS NULL THEN 'has a price or a day-ahead schedule, but no quantity'
            WHEN minutes IS NULL THEN format('has {:.3f} MW in an interval that its run does not bill', mw)
            WHEN row_count > 1 THEN format('has {} rows, of {:.3f} MW in all', row_count, mw)
            WHEN price_count IS DISTINCT FROM rules_a_day OR rule_count != rules_a_day
                THEN format('has {} prices for {} rules, on {:.3f} MW', coalesce(price_count, 0), rules_a_day, mw)
        END AS fault
    FROM counts
    FULL JOIN expected USING (run_id, interval_start, resource)
    LEFT JOIN price_counts USING (run_id, interval_start, resource)
    LEFT JOIN settled_intervals USING (run_id, interval_start)
    CROSS JOIN (SELECT greatest(count(*), 1) AS rules_a_day FROM rules)
)
SELECT concat('run ', run_id, ', ', left(interval_start::VARCHAR, 16), ': ', resource, ' ', fault, '.')
FROM faults
WHERE fault IS NOT NULL
ORDER BY ALL;
