-- The cost of starts and stops in each market's make-whole. A spell is a stretch in which a unit is online.

-- Each market's spells are numbered; one that was under way at midnight is 0. A stop belongs to the spell that it ends.
-- In the first interval, only the cost of a start or stop shows that the unit was otherwise before.
CREATE OR REPLACE TEMP TABLE spells AS
WITH switching AS (
    SELECT
        run_id, interval_start, unit, sold_run_id, sold_start, online, sold_online, is_running, hindrance,
        least(start_stop_usd, committed_start_stop_usd) AS switch_usd,
        if(interval_start = sold_start, sold_start_stop_usd, 0) AS sold_switch_usd,
        coalesce(lag(online) OVER by_unit, online != (start_stop_usd != 0)) AS was_online,
        coalesce(lag(sold_online) OVER by_unit, sold_online != (sold_start_stop_usd != 0)) AS sold_was_online,
        lag(hindrance) OVER by_unit AS hindrance_before,
        row_number() OVER by_unit = 1 AS is_first
    FROM unit_intervals
    WHERE unit IN (SELECT unit FROM unit_intervals WHERE start_stop_usd != 0 OR sold_start_stop_usd != 0)
    WINDOW by_unit AS (PARTITION BY unit ORDER BY interval_start)
)
SELECT
    *,
    count(*) FILTER (online AND NOT was_online) OVER by_unit AS spell,
    count(*) FILTER (sold_online AND NOT sold_was_online) OVER by_unit AS sold_spell,
    first(sold_was_online) OVER by_unit AS was_sold_at_midnight
FROM switching
WINDOW by_unit AS (PARTITION BY unit ORDER BY interval_start);

-- A day-ahead start or stop counts only if the unit came on during that spell. Each has the real-time spell that
-- covers it: for a start the first, and for a stop the last.
CREATE OR REPLACE TEMP TABLE sold_switches AS
WITH covering AS (
    SELECT
        unit, sold_spell, min(spell) AS first_spell, max(spell) AS last_spell,
        bool_or(is_running OR (spell = 0 AND sold_spell = 0)) AS came_on
    FROM spells
    WHERE (online AND sold_online) OR (is_first AND was_online AND sold_was_online)
    GROUP BY ALL
)
SELECT
    sold_run_id AS run_id, sold_start AS interval_start, unit,
    if(sold_online, 'start', 'stop') AS item,
    if(sold_online, first_spell, last_spell) AS spell,
    sold_switch_usd AS cost_usd,
    CASE
        WHEN sold_online AND sold_spell = 1 AND NOT was_sold_at_midnight AND first_spell = 0 THEN 'already_on'
        WHEN came_on IS NOT true THEN 'never_on'
    END AS left_out
FROM spells
LEFT JOIN covering USING (unit, sold_spell)
WHERE sold_switch_usd != 0;

-- Real time has a start and a stop for each spell; one that lies beyond midnight costs nothing. It bears what they
-- cost beyond the day-ahead ones that they cover. A unit bears the stop that its own outage forces, and its start
-- again within the same schedule.
CREATE OR REPLACE TEMP TABLE real_time_switches AS
WITH in_spell AS (
    SELECT
        *,
        if(spell = 0 OR bool_or(is_running) OVER of_spell, NULL, 'never_on') AS never_on,
        interval_start = min(interval_start) OVER of_spell AS begins,
        interval_start = max(interval_start) OVER of_spell AS ends,
        online AND NOT was_online AND sold_online AND sold_was_online AS is_restart
    FROM spells
    WHERE online OR was_online
    WINDOW of_spell AS (PARTITION BY unit, spell)
),
switches AS (
    SELECT
        run_id, interval_start, unit, spell, 'start' AS item, if(online, switch_usd, 0) AS own_usd,
        coalesce(never_on, if(is_restart, hindrance_before, NULL)) AS left_out
    FROM in_spell WHERE begins
    UNION ALL
    SELECT
        run_id, interval_start, unit, spell, 'stop', if(online, 0, switch_usd),
        coalesce(never_on, if(online, NULL, hindrance))
    FROM in_spell WHERE ends
),
covered AS (
    SELECT unit, spell, item, sum(cost_usd) AS sold_usd
    FROM sold_switches
    WHERE left_out IS DISTINCT FROM 'already_on'
    GROUP BY ALL
)
SELECT run_id, interval_start, unit, item, own_usd - coalesce(sold_usd, 0) AS cost_usd, left_out
FROM switches
LEFT JOIN covered USING (unit, spell, item);
