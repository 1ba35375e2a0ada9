-- Energy, contingency reserve, forecast errors and fixed reserves, at the prices of each rule.

CREATE OR REPLACE TEMP TABLE unit_amounts AS
SELECT
    run_id, interval_start, rule, participant, unit, kind,
    cents(net_mwh * energy_usd_per_mwh) AS energy,
    cents(net_mwh * own_outage_usd_per_mwh) AS own_outage,
    cents(net_up_mwh * reserve_up_usd_per_mwh) AS reserve_up,
    cents(net_down_mwh * reserve_down_usd_per_mwh) AS reserve_down,
    cents(policy_usd_per_h * hours) AS reserve_policy,
    cents(-uncertainty_usd_per_h * hours) AS uncertainty,
    -- What the first two come to without the meter. Make-whole goes by this.
    cents(net_dispatched_mwh * energy_usd_per_mwh) + cents(net_dispatched_mwh * own_outage_usd_per_mwh) AS at_dispatch
FROM unit_positions
JOIN unit_prices USING (run_id, interval_start, unit);

-- Each statement from here on adds the lines of one charge.
CREATE OR REPLACE TEMP TABLE market_lines (
    run_id VARCHAR, interval_start TIMESTAMP, rule VARCHAR,
    participant VARCHAR, resource VARCHAR, charge VARCHAR, detail VARCHAR, cents BIGINT
);

-- Units get their own prices. Under pay-as-bid a bid is demand, and pays with load below.
INSERT INTO market_lines BY NAME
SELECT run_id, interval_start, rule, participant, unit AS resource, charge, cents
FROM unit_amounts
UNPIVOT (cents FOR charge IN (energy, own_outage, reserve_up, reserve_down, reserve_policy, uncertainty))
WHERE cents != 0 AND NOT (rule = 'pay-as-bid' AND kind = 'bid');

-- Load pays its bus's price.
INSERT INTO market_lines BY NAME
WITH load_amounts AS (
    SELECT
        run_id, interval_start, rule, participant, resource,
        cents(-net_mwh * price_usd_per_mwh) AS energy,
        cents(-uncertainty_usd_per_h * hours) AS uncertainty
    FROM load_positions
    JOIN prices USING (run_id, interval_start, bus)
    WHERE rule != 'pay-as-bid'
)
FROM load_amounts UNPIVOT (cents FOR charge IN (energy, uncertainty)) WHERE cents != 0;

-- But under pay-as-bid all demand, firm or bid, pays just what the units are paid, by its whole energy.
INSERT INTO market_lines BY NAME
WITH firm_and_bid AS (
    SELECT run_id, interval_start, participant, resource, weight_of(energy_mwh) AS weight FROM load_positions
    UNION ALL
    SELECT run_id, interval_start, participant, unit, weight_of(-energy_mwh) FROM unit_positions WHERE kind = 'bid'
),
demand AS (
    SELECT
        *,
        sum(weight) OVER (PARTITION BY run_id, interval_start ORDER BY resource) AS running_weight,
        sum(weight) OVER (PARTITION BY run_id, interval_start) AS whole_weight
    FROM firm_and_bid
    QUALIFY whole_weight > 0
),
sharers AS (
    FROM demand
    UNION ALL BY NAME
    FROM payers ANTI JOIN demand USING (run_id, interval_start)
),
paid AS (
    SELECT run_id, interval_start, rule, sum(cents) AS paid_cents
    FROM market_lines
    WHERE rule = 'pay-as-bid'
    GROUP BY ALL
)
SELECT
    run_id, interval_start, rule, participant, resource, 'energy' AS charge,
    share_of(-paid_cents, weight, running_weight, whole_weight) AS cents
FROM paid
JOIN sharers USING (run_id, interval_start);

-- Fixed reserve gets its requirement's price; under pay-as-bid, the unit's offer.
INSERT INTO market_lines BY NAME
SELECT
    run_id, interval_start, rule, participant, unit AS resource, 'fixed_reserve' AS charge, reserve AS detail,
    cents(
        net_mwh * if(rule = 'pay-as-bid', coalesce(offer_usd_per_mwh, sold_offer_usd_per_mwh), price_usd_per_mwh)
    ) AS cents
FROM award_positions
JOIN unit_amounts USING (run_id, interval_start, unit)
WHERE is_bought;

INSERT INTO market_lines BY NAME
WITH paid AS (
    SELECT run_id, interval_start, rule, sum(cents) AS paid_cents
    FROM market_lines
    WHERE charge = 'fixed_reserve'
    GROUP BY ALL
)
SELECT
    run_id, interval_start, rule, participant, resource, 'fixed_reserve_share' AS charge,
    share_of(-paid_cents, weight, running_weight, whole_weight) AS cents
FROM paid
JOIN payers USING (run_id, interval_start);
