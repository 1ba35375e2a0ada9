-- The stored ledger against `due`, exactly. An item's postings add up.
WITH both_sides AS (
    SELECT
        run_id, interval_start, rule, participant, resource, charge, detail,
        (amount_usd * 100)::BIGINT AS stored_cents, 0 AS due_cents
    FROM ledger
    UNION ALL
    SELECT run_id, interval_start, rule, participant, resource, charge, detail, 0, cents FROM due
),
items AS (
    SELECT
        run_id, interval_start, rule, participant, resource, charge, detail,
        coalesce(sum(stored_cents), 0) AS stored_cents, coalesce(sum(due_cents), 0) AS due_cents
    FROM both_sides
    GROUP BY ALL
)
SELECT format(
    'run {}, {:.16}, {}: {} has ${:.2f} for {}, but is due ${:.2f}.',
    run_id, coalesce(interval_start::VARCHAR, 'no time'), coalesce(rule, 'no rule'), coalesce(participant, 'nobody'),
    stored_cents / 100, concat_ws(' ', charge, 'of ' || resource, '(' || detail || ')'), due_cents / 100
)
FROM items
WHERE stored_cents != due_cents
ORDER BY ALL;
