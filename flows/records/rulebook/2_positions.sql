-- What each unit and load has to settle. Day-ahead settles the schedule, and real time the difference from it.
-- `sold_` marks what belongs to the day-ahead interval around a real-time one.

CREATE OR REPLACE TEMP TABLE settled_intervals AS
WITH of_day AS (
    SELECT run_id, market, interval_start, minutes, minutes / 60 AS hours
    FROM intervals
    WHERE run_id IN (SELECT run_id FROM runs WHERE day_ahead_run_id = getvariable('day_ahead_run_id'))
)
SELECT
    own.*,
    sold.run_id AS sold_run_id,
    sold.interval_start AS sold_start,
    sold.hours AS sold_hours,
    own.minutes / sold.minutes AS share_of_sold
FROM of_day AS own
LEFT JOIN of_day AS sold
    ON own.market = 'real_time' AND sold.market = 'day_ahead'
    AND own.interval_start >= sold.interval_start
    AND own.interval_start < sold.interval_start + to_minutes(sold.minutes);

-- The part of a day-ahead quantity that falls in a real-time interval. In day-ahead's own rows it is 0.
CREATE OR REPLACE TEMP MACRO sold_mwh(sold_mw, sold_hours, share_of_sold) AS
    coalesce(sold_mw * sold_hours * share_of_sold, 0);

-- Energy is the meter's where there is a reading, and else the dispatch's.
CREATE OR REPLACE TEMP TABLE unit_positions AS
SELECT
    i.run_id, i.interval_start, i.hours, own.unit, own.participant, own.kind,
    coalesce(meter.mwh, own.mw * hours) AS energy_mwh,
    energy_mwh - sold_mwh(sold.mw, sold_hours, share_of_sold) AS net_mwh,
    own.mw * hours - sold_mwh(sold.mw, sold_hours, share_of_sold) AS net_dispatched_mwh,
    own.reserve_up_mw * hours - sold_mwh(sold.reserve_up_mw, sold_hours, share_of_sold) AS net_up_mwh,
    own.reserve_down_mw * hours - sold_mwh(sold.reserve_down_mw, sold_hours, share_of_sold) AS net_down_mwh
FROM settled_intervals AS i
JOIN dispatch AS own ON own.run_id = i.run_id AND own.interval_start = i.interval_start
LEFT JOIN dispatch AS sold ON sold.run_id = sold_run_id AND sold.interval_start = sold_start AND sold.unit = own.unit
LEFT JOIN meter ON meter.run_id = i.run_id AND meter.interval_start = i.interval_start AND meter.resource = own.unit;

-- Load does not pay for its share of a shortage.
CREATE OR REPLACE TEMP TABLE load_positions AS
SELECT
    i.run_id, i.interval_start, i.hours, own.bus, own.participant, 'load:' || own.bus AS resource,
    coalesce(meter.mwh, (own.mw - own.unserved_mw) * hours) AS energy_mwh,
    energy_mwh - sold_mwh(sold.mw - sold.unserved_mw, sold_hours, share_of_sold) AS net_mwh,
    own.unserved_mw * hours AS unserved_mwh
FROM settled_intervals AS i
JOIN loads AS own ON own.run_id = i.run_id AND own.interval_start = i.interval_start
LEFT JOIN loads AS sold ON sold.run_id = sold_run_id AND sold.interval_start = sold_start AND sold.bus = own.bus
LEFT JOIN meter
    ON meter.run_id = i.run_id AND meter.interval_start = i.interval_start AND meter.resource = 'load:' || own.bus;

-- Fixed reserve that a unit holds, or sold day-ahead. A product that real time does not buy keeps its day-ahead awards.
CREATE OR REPLACE TEMP TABLE award_positions AS
WITH own AS (
    SELECT run_id, interval_start, reserve, unit, direction, mw, offer_usd_per_mwh FROM awards
),
sold AS (
    SELECT i.run_id, i.interval_start, reserve, unit, direction, mw, offer_usd_per_mwh
    FROM settled_intervals AS i
    JOIN awards ON awards.run_id = sold_run_id AND awards.interval_start = sold_start
)
SELECT
    run_id, interval_start, reserve, unit,
    own.direction, coalesce(own.mw, 0) AS held_mw, own.offer_usd_per_mwh,
    sold.direction AS sold_direction, coalesce(sold.mw, 0) AS sold_mw, sold.offer_usd_per_mwh AS sold_offer_usd_per_mwh,
    held_mw * hours - sold_mwh(sold.mw, sold_hours, share_of_sold) AS net_mwh,
    requirements.price_usd_per_mwh,
    requirements.mw IS NOT NULL AS is_bought
FROM own
FULL JOIN sold USING (run_id, interval_start, reserve, unit)
JOIN settled_intervals USING (run_id, interval_start)
LEFT JOIN requirements USING (run_id, interval_start, reserve);

-- Who shares an interval's costs: the load that is served. Where none is, whatever else takes power; and failing that,
-- the load that bought day-ahead or went short.
CREATE OR REPLACE TEMP TABLE payers AS
WITH candidates AS (
    SELECT run_id, interval_start, participant, resource, 1 AS turn, weight_of(energy_mwh) AS weight
    FROM load_positions
    UNION ALL
    SELECT run_id, interval_start, participant, unit, 2, weight_of(-energy_mwh)
    FROM unit_positions
    UNION ALL
    SELECT run_id, interval_start, participant, resource, 3, weight_of(energy_mwh - net_mwh + unserved_mwh)
    FROM load_positions
),
chosen AS (
    FROM candidates WHERE weight > 0 QUALIFY turn = min(turn) OVER (PARTITION BY run_id, interval_start)
)
SELECT
    run_id, interval_start, participant, resource, weight,
    sum(weight) OVER (PARTITION BY run_id, interval_start ORDER BY resource) AS running_weight,
    sum(weight) OVER (PARTITION BY run_id, interval_start) AS whole_weight
FROM chosen;
