# Deployments for a work pool whose workers have rsced installed: prefect deploy --all
name: rsced
pull: []

definitions:
  pool: &pool
    name: rsced
  sample: &sample
    system: rts-gmlc
    day: "2020-07-06"
    store: rsced-store

deployments:
  - name: day-ahead
    entrypoint: rsced.flows.day_ahead:day_ahead
    work_pool: *pool
    parameters: *sample
  - name: real-time
    entrypoint: rsced.flows.real_time:real_time
    work_pool: *pool
    parameters: *sample
  - name: market-day
    entrypoint: rsced.flows.market_day:market_day
    work_pool: *pool
    parameters: *sample
