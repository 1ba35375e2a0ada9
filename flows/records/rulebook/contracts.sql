-- A trading book's ledger: the agreed payments for the scenario that occurred, scaled by curtailment. It needs
-- 1_money.sql. A trade's participants are lined up by name and its running total is rounded, so that it sums to zero.

CREATE OR REPLACE TEMP TABLE due AS
WITH running AS (
    SELECT
        number, trade, participant,
        if(
            participant = max(participant) OVER (PARTITION BY number),
            0,
            cents(sum(payment_usd * curtailment) OVER (PARTITION BY number ORDER BY participant))
        ) AS running_cents
    FROM trades
    WHERE book = getvariable('book') AND scenario = getvariable('scenario')
)
SELECT
    run_id, interval_start, 'contract' AS rule, participant, NULL::VARCHAR AS resource, 'trade' AS charge,
    trade AS detail,
    running_cents - lag(running_cents, 1, 0) OVER (PARTITION BY number ORDER BY participant) AS cents
FROM running
JOIN runs ON run_id = getvariable('settled_run_id');
