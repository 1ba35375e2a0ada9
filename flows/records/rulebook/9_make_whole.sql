-- The table `make_whole` as it should stand: each committed unit's offered cost and its income, in each market apart.
-- Real time has the cost and income beyond the day-ahead schedule's. Both are taken at the dispatch.

-- Energy, no-load and reserve, on the lower of the offer in force and the one that the unit was committed on.
-- In DuckDB, least() and greatest() pass over a NULL.
CREATE OR REPLACE TEMP TABLE running_costs AS
WITH committed_units AS (
    SELECT unit, bool_or(sold_committed) AS was_committed_day_ahead
    FROM unit_intervals
    GROUP BY unit
    HAVING bool_or(committed OR sold_committed OR start_stop_usd != 0 OR sold_start_stop_usd != 0)
),
fixed AS (
    SELECT
        run_id, interval_start, unit,
        sum(least(offer_usd_per_mwh, sold_offer_usd_per_mwh) * sold_mw) AS sold_fixed,
        sum(least(offer_usd_per_mwh, sold_offer_usd_per_mwh) * (held_mw - sold_mw)) FILTER (is_bought) AS extra_fixed
    FROM award_positions
    GROUP BY ALL
),
usd_per_h AS (
    SELECT
        *,
        coalesce(committed_cost_usd_per_h, cost_usd_per_h) AS dispatch_as_committed,
        coalesce(committed_schedule_cost_usd_per_h, sold_cost_usd_per_h) AS schedule_as_committed,
        least(cost_usd_per_h, dispatch_as_committed) AS at_dispatch,
        least(schedule_cost_usd_per_h, schedule_as_committed) AS at_schedule,
        -- Where the two offers cross, extra output costs no more than on the one that the unit was committed on.
        if(mw > sold_mw, dispatch_as_committed - schedule_as_committed, NULL) AS most_extra_energy,
        least(at_dispatch - at_schedule, most_extra_energy) AS extra_energy,
        least(reserve_offer_usd_per_mwh, committed_reserve_offer_usd_per_mwh) AS reserve_offer,
        reserve_up_mw + reserve_down_mw AS reserve_mw,
        sold_reserve_up_mw + sold_reserve_down_mw AS sold_reserve_mw,
        reserve_offer * sold_reserve_mw + coalesce(sold_fixed, 0) AS sold_reserve,
        reserve_offer * (reserve_mw - sold_reserve_mw) + coalesce(extra_fixed, 0) AS extra_reserve
    FROM unit_intervals
    JOIN committed_units USING (unit)
    LEFT JOIN fixed USING (run_id, interval_start, unit)
)
SELECT
    run_id, interval_start, unit, minutes, hours, left_out, mw, committed,
    sold_run_id, sold_start, share_of_sold, sold_mw, sold_committed, was_committed_day_ahead,
    bool_or(sold_committed OR sold_start_stop_usd != 0 OR sold_reserve != 0) OVER (PARTITION BY unit) AS was_sold,
    (at_dispatch - extra_energy + sold_reserve) * hours AS sold_cost_usd,
    (extra_energy + extra_reserve) * hours AS extra_cost_usd
FROM usd_per_h;

-- Of an item that is left out, a loss is dropped and a profit still counts.
CREATE OR REPLACE TEMP MACRO shortfall(cost_usd, income_usd, left_out) AS
    if(left_out IS NULL, cost_usd - income_usd, least(cost_usd - income_usd, 0));

CREATE OR REPLACE TEMP TABLE make_whole_due AS
WITH rules AS (
    SELECT DISTINCT rule FROM unit_amounts
),
-- A unit's income in each interval of either market, but for lost opportunity cost.
earned AS (
    SELECT run_id, interval_start, rule, unit, sum(cents) / 100 AS earned_usd
    FROM (
        SELECT
            run_id, interval_start, rule, unit,
            at_dispatch + reserve_up + reserve_down + reserve_policy + uncertainty AS cents
        FROM unit_amounts
        WHERE run_id != getvariable('day_ahead_run_id')
        UNION ALL
        SELECT run_id, interval_start, rule, resource, cents
        FROM market_lines
        WHERE charge = 'fixed_reserve' AND run_id != getvariable('day_ahead_run_id')
        UNION ALL
        SELECT run_id, interval_start, rule, resource, (amount_usd * 100)::BIGINT
        FROM ledger  -- the day-ahead run's own lines, which are audited as posting 0
        WHERE charge != 'lost_opportunity' AND run_id = getvariable('day_ahead_run_id') AND posting = 0
    )
    GROUP BY ALL
),
real_time AS (
    SELECT
        run_id, interval_start, rule, unit, 'running' AS item, costs.left_out, costs.minutes,
        extra_cost_usd AS cost_usd,
        coalesce(earned_usd, 0) + coalesce(loc.usd, 0) AS income_usd,
        committed OR sold_committed AS is_committed
    FROM running_costs AS costs
    CROSS JOIN rules
    LEFT JOIN earned USING (run_id, interval_start, rule, unit)
    LEFT JOIN real_time_loc AS loc USING (run_id, interval_start, rule, unit)
),
-- Day-ahead is taken by real-time interval too, since those decide what counts.
day_ahead AS (
    SELECT
        costs.sold_run_id AS run_id, costs.sold_start AS interval_start, rules.rule, costs.unit, 'running' AS item,
        costs.left_out, costs.minutes,
        sold_cost_usd AS cost_usd,
        if(was_committed_day_ahead, coalesce(earned_usd, 0) * share_of_sold, 0) + coalesce(loc.usd, 0) AS income_usd,
        sold_committed AS is_committed
    FROM running_costs AS costs
    CROSS JOIN rules
    LEFT JOIN sold_loc AS loc USING (run_id, interval_start, rule, unit)
    LEFT JOIN earned
        ON earned.run_id = costs.sold_run_id AND earned.interval_start = costs.sold_start
        AND earned.rule = rules.rule AND earned.unit = costs.unit
    WHERE was_sold
),
-- A store dispatched below its schedule keeps the energy. Its worth is income, or it would be paid for twice.
energy_kept AS (
    SELECT
        arg_max(run_id, interval_start) AS run_id, max(interval_start) AS interval_start, unit, 'energy_kept' AS item,
        sum(greatest(value_usd_per_mwh, 0) * (sold_mw - mw) * hours) AS income_usd
    FROM running_costs
    JOIN stores USING (run_id, interval_start, unit)
    WHERE left_out IS NULL
    GROUP BY unit
    HAVING income_usd > 1e-6
),
lump_sums AS (
    SELECT * EXCLUDE (spell), 0 AS income_usd FROM sold_switches
    UNION ALL BY NAME SELECT *, 0 AS income_usd FROM real_time_switches
    UNION ALL BY NAME SELECT *, 0 AS cost_usd FROM energy_kept
),
items AS (
    FROM (FROM day_ahead UNION ALL FROM real_time) WHERE is_committed OR cost_usd != 0 OR income_usd != 0
    UNION ALL BY NAME
    SELECT *, 0 AS minutes FROM lump_sums CROSS JOIN rules WHERE cost_usd != 0 OR income_usd != 0
)
SELECT
    run_id, interval_start, rule, unit, item, left_out,
    sum(minutes) AS minutes, sum(cost_usd) AS cost_usd, sum(income_usd) AS income_usd,
    sum(shortfall(items.cost_usd, items.income_usd, left_out)) AS shortfall_usd
FROM items
GROUP BY ALL;
