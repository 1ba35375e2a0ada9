# For a work pool called rsced, whose workers have rsced installed and reach the store: prefect deploy --all
name: rsced
pull: []
deployments:
- name: rsced
  entrypoint: rsced.flows.day_ahead:day_ahead
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules:
  - {cron: 0 10 * * *, timezone: UTC}
  triggers:
  - type: event
    expect: [rsced.due.day-ahead]
    match: {prefect.resource.id: rsced.store.*}
- name: rsced
  entrypoint: rsced.flows.real_time:real_time
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules:
  - {cron: '*/5 * * * *', timezone: UTC}
  triggers:
  - type: event
    expect: [rsced.input.outages, rsced.due.real-time]
    match: {prefect.resource.id: rsced.store.*}
- name: rsced
  entrypoint: rsced.flows.housekeeping:settle
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules:
  - {cron: 2 4 * * *, timezone: UTC}
  triggers:
  - type: event
    expect: [rsced.input.meter, rsced.due.settle]
    match: {prefect.resource.id: rsced.store.*}
  - type: event
    expect: [rsced.market.cleared]
    match: {prefect.resource.id: rsced.store.*, rsced.complete: 'true'}
- name: rsced
  entrypoint: rsced.flows.housekeeping:upkeep
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules:
  - {cron: 32 4 * * *, timezone: UTC}
  triggers: []
- name: rsced
  entrypoint: rsced.flows.housekeeping:inbox
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules:
  - {cron: '* * * * *', timezone: UTC}
  triggers: []
- name: rsced
  entrypoint: rsced.flows.housekeeping:trades
  work_pool: {name: rsced}
  parameters: {store: rsced-store}
  schedules: []
  triggers:
  - type: event
    expect: [rsced.input.trade]
    match: {prefect.resource.id: rsced.store.*}
