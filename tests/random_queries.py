"""Seeded queries of a store's views, of the kinds that could mislead a search for the days that they need."""

from datetime import date, timedelta

FIRST = date(2026, 3, 2)
DAYS = 7
VIEWS = ["runs", "history.runs", "intervals", "history.intervals", "runs", "ledger_as_of(TIMESTAMP '2100-01-01')"]
KEYS = ["operating_day", "run_id", "interval_start"]
COLUMNS = "operating_day, run_id, interval_start"
JOINS = ["JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "SEMI JOIN", "ANTI JOIN"]
# {d} is the column of days, {t} that of times, {day} a day and {time} a time.
NARROWING = [
    "{d} = '{day}'",
    "{d} = '{day}'",
    "DATE '{day}' + 1 = {d}",
    "{d} BETWEEN '{day}' AND '{other}'",
    "{d} IN ('{day}', '{other}')",
    "{d} < TIMESTAMP '{time}'",
    "{d} = '{time}-11'",
    "day({d}) = day(DATE '{day}')",
    "{t} >= '{time}'",
    "'{time}' > {t}",
    "{t} = TIMESTAMPTZ '{time}+09'",
    "{t}::DATE = '{day}'",
    "date_trunc('day', {t}) IN ('{day}', '{other}')",
    "{t} BETWEEN '{time}' AND TIMESTAMP '{time}' + INTERVAL 3 HOUR",
]
MISLEADING = [
    "{d} IS NULL",
    "{d} != '{day}'",
    "{d} IS DISTINCT FROM '{day}'",
    "coalesce({d}, '{day}') = '{day}'",
    "DATE '{day}' IN ({d}, DATE '{day}')",
    "hour({t}) = 3",
    "{t}::TIME < '02:00'",
    "{t}::DATE > {d}",
    "{d} = (SELECT max(operating_day) FROM runs)",
    "NULL IS NULL",
]
SUBQUERIES = [
    "FROM {rows} WHERE {condition}",
    "SELECT {columns} FROM {rows}",
    "SELECT DISTINCT {columns} FROM {rows} WHERE {condition}",
    "SELECT operating_day + 1 AS operating_day, run_id, interval_start FROM {rows}",
    "SELECT * REPLACE (operating_day - 1 AS operating_day) FROM {rows}",
    "SELECT interval_start::DATE AS operating_day, * FROM {rows}",
    "SELECT {columns} FROM {rows} ORDER BY ALL LIMIT 40",
    "SELECT {columns} FROM {rows} QUALIFY rank() OVER (ORDER BY interval_start) % 7 = 0",
    "SELECT operating_day, run_id, max(interval_start) OVER () AS interval_start FROM {rows}",
    "SELECT operating_day, min(run_id) AS run_id, max(interval_start) AS interval_start FROM {rows} GROUP BY ALL",
    "SELECT min(operating_day) AS operating_day, max(run_id) AS run_id, interval_start FROM {rows} GROUP BY 3",
    "SELECT operating_day, max(run_id) AS run_id, min(interval_start) AS interval_start FROM {rows} GROUP BY ROLLUP(1)",
    "SELECT DISTINCT ON (hour(interval_start)) {columns} FROM {rows} ORDER BY ALL",
    "SELECT {columns} FROM {rows} UNION SELECT {columns} FROM runs WHERE {condition}",
    "SELECT l.* FROM {rows} AS l LEFT JOIN runs AS r USING (run_id) WHERE r.run_id IS NULL",
    "SELECT r.operating_day, l.run_id, l.interval_start FROM {rows} AS l LEFT JOIN runs AS r USING (interval_start)",
    "WITH {name} AS (FROM {rows}) FROM {name} WHERE {condition}",
    "WITH runs AS (SELECT * REPLACE (operating_day + 2 AS operating_day) FROM intervals) FROM runs",
]


def random_query(rng):
    """Its one row sums up every row of a join."""
    tables = random_rows(rng) + " AS a"
    visible = ["a"]
    for alias in "bc"[: rng.choice([0, 1, 1, 2])]:
        join = rng.choice(JOINS)
        key = rng.choice(["run_id", *KEYS] if alias == "b" else ["run_id", "interval_start"])
        match = f"ON {rng.choice(visible)}.{key} = {alias}.{key}"
        if rng.random() < 0.4:
            match += f" AND {random_condition(rng, [*visible, alias])}"
        elif alias == "b" and rng.random() < 0.5:
            match = f"USING ({key})"
        tables += f" {join} {random_rows(rng)} AS {alias} {match}"
        visible += [] if join in ("SEMI JOIN", "ANTI JOIN") else [alias]
    where = random_condition(rng, visible)
    if "AS b USING (operating_day)" in tables and " AS c " not in tables:
        where = where.replace("a.operating_day", "operating_day")
    if rng.random() < 0.15:
        key = rng.choice(KEYS)
        inner = f"SELECT {key} FROM {random_rows(rng)} WHERE {random_condition(rng, [''])}"
        where += f" {rng.choice(['AND', 'AND', 'OR', 'AND NOT'])} {rng.choice(visible)}.{key} IN ({inner})"
    hashed = ", ".join(f"{alias}.{key}" for alias in visible for key in KEYS)
    return f"SELECT count(*), sum(hash({hashed}))::VARCHAR FROM {tables} WHERE {where}"


def random_rows(rng):
    rows = rng.choice(VIEWS)
    if "ledger" in rows:
        rows = f"(SELECT DISTINCT {COLUMNS} FROM {rows})"
    if rng.random() < 0.65:
        return rows
    parts = {"rows": rows, "columns": COLUMNS, "condition": random_condition(rng, [""])}
    return f"({rng.choice(SUBQUERIES).format(name=f'w{rng.randrange(10**6)}', **parts)})"


def random_condition(rng, aliases):
    if rng.random() < 0.3:
        joined_by = rng.choice(["AND", "AND", "OR", "AND NOT"])
        return f"({random_condition(rng, aliases)} {joined_by} {random_condition(rng, aliases)})"
    alias = rng.choice(aliases)
    prefix = f"{alias}." if alias else ""
    day, other = sorted(FIRST + timedelta(days=rng.randrange(DAYS)) for _ in range(2))
    test = rng.choice(NARROWING if rng.random() < 0.8 else MISLEADING)
    time = f"{day} {rng.randrange(24):02d}:00:00"
    return (
        "("
        + test.format(d=f"{prefix}operating_day", t=f"{prefix}interval_start", day=day, other=other, time=time)
        + ")"
    )
