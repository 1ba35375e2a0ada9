-- The energy on the ledger's lines against the energy metered or dispatched, less in real time that sold day-ahead.
-- A line of less than a cent is not written, so energy worth less than that may be missing.
-- Under pay-as-bid, demand pays a share of a sum, and so is billed for no deviation.
WITH delivered AS (
    SELECT run_id, interval_start, rule, unit AS resource, net_mwh, energy_usd_per_mwh AS price_usd_per_mwh
    FROM unit_positions
    JOIN unit_prices USING (run_id, interval_start, unit)
    WHERE rule != 'pay-as-bid' OR (kind != 'bid' AND (run_id, interval_start, unit) NOT IN (
        SELECT (run_id, interval_start, resource) FROM payers
    ))
    UNION ALL
    SELECT run_id, interval_start, rule, resource, -net_mwh, price_usd_per_mwh
    FROM load_positions
    JOIN prices USING (run_id, interval_start, bus)
    WHERE rule != 'pay-as-bid'
),
billed AS (
    SELECT run_id, interval_start, rule, resource, sum(quantity_mwh) AS billed_mwh
    FROM ledger
    WHERE charge = 'energy'
    GROUP BY ALL
)
SELECT format(
    'run {}, {:.16}, {}: {} is billed for {:.3f} MWh, but its meter or dispatch gives {:.3f} MWh.',
    run_id, interval_start::VARCHAR, rule, resource, coalesce(billed_mwh, 0), net_mwh
)
FROM delivered
LEFT JOIN billed USING (run_id, interval_start, rule, resource)
WHERE abs((coalesce(billed_mwh, 0) - net_mwh) * price_usd_per_mwh) > 0.0101

UNION ALL

-- Any line that gives a quantity and a price comes to their product, but for rounding.
SELECT format(
    'run {}, {:.16}, {}: the line for {} of {} is ${}, but shows {:.3f} MWh at ${:.2f}.',
    run_id, interval_start::VARCHAR, rule, charge, coalesce(resource, participant),
    amount_usd::VARCHAR, quantity_mwh, price_usd_per_mwh
)
FROM ledger
WHERE abs(quantity_mwh * price_usd_per_mwh - amount_usd) > 0.0201
ORDER BY ALL;
