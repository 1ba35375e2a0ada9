-- A resource has at most one reading in an interval, and only in real time.
SELECT concat(
    'run ', run_id, ', ', left(interval_start::VARCHAR, 16), ': ', resource, ' has ', count(*), ' readings of ',
    round(sum(mwh), 3), ' MWh in all, where it may have ', (market = 'real_time')::INTEGER, '.'
)
FROM meter
GROUP BY run_id, market, interval_start, resource
HAVING count(*) > (market = 'real_time')::INTEGER
ORDER BY ALL;
