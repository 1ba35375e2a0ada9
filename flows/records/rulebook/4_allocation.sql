-- Rights, uplift, the surplus and the operator's side. The table `due` ends as the whole ledger, as it should stand.

CREATE OR REPLACE TEMP TABLE due AS FROM market_lines;

-- A right is paid from its interval's surplus and from the rights that owe. If those fall short, all are cut pro rata.
INSERT INTO due BY NAME
WITH surplus AS (
    SELECT run_id, interval_start, rule, -sum(cents) AS surplus_cents
    FROM due
    WHERE charge IN ('energy', 'own_outage', 'reserve_up', 'reserve_down', 'reserve_policy', 'uncertainty')
    GROUP BY ALL
),
targets AS (
    SELECT run_id, interval_start, rule, participant, ftr, cents(mw * hours * price_usd_per_mwh) AS target_cents
    FROM rights
    JOIN settled_intervals USING (run_id, interval_start)
    WHERE settled_intervals.market = 'day_ahead'
),
funded AS (
    SELECT
        *,
        greatest(surplus_cents, 0) - sum(least(target_cents, 0)) OVER in_interval AS fund_cents,
        sum(greatest(target_cents, 0)) OVER in_interval AS claimed_cents,
        sum(greatest(target_cents, 0)) OVER (in_interval ORDER BY ftr) AS running_cents
    FROM targets
    LEFT JOIN surplus USING (run_id, interval_start, rule)
    WINDOW in_interval AS (PARTITION BY run_id, interval_start, rule)
)
SELECT
    run_id, interval_start, rule, participant, 'ftr' AS charge, ftr AS detail,
    CASE
        WHEN target_cents <= 0 THEN target_cents
        ELSE share_of(least(fund_cents, claimed_cents), target_cents, running_cents, claimed_cents)
    END AS cents
FROM funded;

-- Uplift is the sum of its stored working, every row of which files 5 to 9 work out again.
INSERT INTO due BY NAME
SELECT
    run_id, interval_start, rule, participant, unit AS resource, 'lost_opportunity' AS charge,
    cents(sum(usd)) AS cents
FROM opportunity
JOIN unit_positions USING (run_id, interval_start, unit)
GROUP BY ALL;

-- Make-whole is for each market apart, over the day, and is posted with that market's last interval.
INSERT INTO due BY NAME
WITH last_intervals AS (
    SELECT market, arg_max(run_id, interval_start) AS run_id, max(interval_start) AS interval_start
    FROM settled_intervals
    GROUP BY market
),
owners AS (
    SELECT market, unit, arg_max(participant, interval_start) AS participant
    FROM unit_positions
    JOIN settled_intervals USING (run_id, interval_start)
    GROUP BY ALL
),
shortfalls AS (
    SELECT market, rule, unit, sum(round(shortfall_usd * 1e9)) / 1e9 AS shortfall_usd  -- its rows have nine decimals
    FROM make_whole
    SEMI JOIN settled_intervals USING (run_id, interval_start)
    GROUP BY ALL
)
SELECT
    run_id, interval_start, rule, participant, unit AS resource, 'make_whole' AS charge,
    cents(shortfall_usd) AS cents
FROM shortfalls
JOIN owners USING (market, unit)
JOIN last_intervals USING (market)
WHERE shortfall_usd > 0;

-- Both markets' make-whole is shared by the day's real-time energy.
INSERT INTO due BY NAME
WITH daily AS (
    SELECT participant, resource, sum(weight) AS weight
    FROM payers
    JOIN settled_intervals USING (run_id, interval_start)
    WHERE market = 'real_time'
    GROUP BY ALL
),
sharers AS (
    SELECT *, sum(weight) OVER (ORDER BY resource, participant) AS running_weight, sum(weight) OVER () AS whole_weight
    FROM daily
),
paid AS (
    SELECT run_id, interval_start, rule, sum(cents) AS paid_cents FROM due WHERE charge = 'make_whole' GROUP BY ALL
)
SELECT
    run_id, interval_start, rule, participant, resource, 'make_whole_share' AS charge,
    share_of(-paid_cents, weight, running_weight, whole_weight) AS cents
FROM paid
CROSS JOIN sharers;

-- With surplus_to = 'load', so is what each interval leaves the operator of the charges that are not shared already.
INSERT INTO due BY NAME
WITH surplus AS (
    SELECT run_id, interval_start, rule, -sum(cents) AS surplus_cents
    FROM due
    WHERE getvariable('surplus_to') = 'load'
        AND charge NOT IN ('fixed_reserve', 'fixed_reserve_share', 'make_whole', 'make_whole_share')
    GROUP BY ALL
)
SELECT
    run_id, interval_start, rule, participant, resource, 'surplus_share' AS charge,
    share_of(surplus_cents, weight, running_weight, whole_weight) AS cents
FROM surplus
JOIN payers USING (run_id, interval_start);

-- The operator takes the other side of each charge.
INSERT INTO due BY NAME
SELECT run_id, interval_start, rule, 'operator' AS participant, charge, -sum(cents) AS cents
FROM due
GROUP BY ALL;
