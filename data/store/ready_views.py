"""Views that answer common questions. Each keeps the rules, and the policies of a backtest, apart."""

from dataclasses import dataclass

from ..clock import MINUTES_PER_HOUR
from ..input_file import REPLACED
from ..schema import MERCHANDISE

HOURS = f"minutes / {MINUTES_PER_HOUR}"  # an interval's length, in SQL


@dataclass(frozen=True)
class View:
    """A query that the store offers by name, and its description for the data dictionary."""

    about: str
    sql: str  # {s} is the schema


def _sum(where: str) -> str:
    """SQL for the total of the ledger lines that meet a condition; 0 if there are none."""
    return f"coalesce(sum(amount_usd) FILTER ({where}), 0)"


READY = {
    "revenue": View(
        "Each participant's amounts by day, rule and charge.",
        "SELECT study, policy, operating_day, rule, participant, charge, sum(amount_usd) AS amount_usd"
        " FROM {s}.ledger GROUP BY ALL",
    ),
    "rule_comparison": View(
        "By day and rule: what load pays for energy, the surplus, the uplift, rights, and what the operator nets.",
        f"""SELECT study, policy, operating_day, rule,
            -{_sum("charge = 'energy' AND starts_with(resource, 'load:')")} AS load_payment_usd,
            {_sum(f"participant = 'operator' AND charge IN {MERCHANDISE}")} AS merchandising_surplus_usd,
            -{_sum("participant = 'operator' AND charge = 'lost_opportunity'")} AS lost_opportunity_usd,
            -{_sum("participant = 'operator' AND charge = 'make_whole'")} AS make_whole_usd,
            -{_sum("participant = 'operator' AND charge = 'ftr'")} AS ftr_usd,
            {_sum("participant = 'operator'")} AS operator_usd
        FROM {{s}}.ledger WHERE participant = 'operator' OR starts_with(resource, 'load:') GROUP BY ALL""",
    ),
    "uplift": View(
        "Lost opportunity cost and make-whole, by day, rule and unit.",
        "SELECT study, policy, operating_day, rule, participant, resource, charge, sum(amount_usd) AS amount_usd"
        " FROM {s}.ledger WHERE charge IN ('lost_opportunity', 'make_whole') AND participant != 'operator'"
        " GROUP BY ALL",
    ),
    "uplift_working": View(
        "The rows of `opportunity` and `make_whole`, with each unit's owner. `counted_usd` sums to the uplift.",
        """SELECT study, policy, operating_day, market, rule, participant, unit AS resource, charge, item,
            interval_start, minutes, cost_usd, income_usd, left_out, counted_usd
        FROM (
            SELECT *, 'make_whole' AS charge, shortfall_usd AS counted_usd FROM {s}.make_whole
            UNION ALL BY NAME
            SELECT *, 'lost_opportunity' AS charge, if(mw < 0, 'held up', 'held back') AS item, usd AS counted_usd
            FROM {s}.opportunity WHERE usd != 0 OR left_out IS NOT NULL
        )
        JOIN (SELECT operating_day, run_id, interval_start, unit, participant FROM {s}.dispatch)
            USING (operating_day, run_id, interval_start, unit)""",
    ),
    "in_force": View(
        "Each version of the settings and of a standing table, with the time in which runs use it. NULL is open-ended.",
        f"""WITH versions AS (
            SELECT *, if(issued_at > known_at, coalesce(holds_from, issued_at), holds_from) AS ahead,
                greatest(known_at, ahead) AS begins
            FROM {{s}}.inputs ANTI JOIN {{s}}.withdrawals USING (kind, name, hash, learned_at)
            WHERE kind IN {REPLACED}
        )
        SELECT kind, name, hash, begins AS in_force_from,
            min(begins) OVER (
                PARTITION BY kind
                ORDER BY coalesce(ahead, issued_at) NULLS FIRST, known_at NULLS FIRST, learned_at, name
                ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
            ) AS in_force_until
        FROM versions QUALIFY coalesce(in_force_from < in_force_until, true)""",
    ),
    "congestion_rent": View(
        "S-LMP rent by day, market and limit. Real time's is on whole flows, so do not add the markets.",
        "SELECT study, policy, operating_day, market, branch, contingency,"
        f" sum(rent_usd_per_h * {HOURS}) AS rent_usd, interface FROM {{s}}.constraints"
        " JOIN (SELECT operating_day, run_id, interval_start, minutes FROM {s}.intervals)"
        " USING (operating_day, run_id, interval_start) GROUP BY ALL",
    ),
    "spread": View(
        "Each hour's day-ahead price against the mean real-time one, by rule and bus.",
        """SELECT *, day_ahead_usd_per_mwh - real_time_usd_per_mwh AS spread_usd_per_mwh FROM (
            SELECT study, policy, operating_day, rule, bus,
                time_bucket(INTERVAL 1 HOUR, interval_start, first) AS hour_start,
                avg(price_usd_per_mwh) FILTER (market = 'day_ahead') AS day_ahead_usd_per_mwh,
                avg(price_usd_per_mwh) FILTER (market = 'real_time') AS real_time_usd_per_mwh
            FROM {s}.prices JOIN (
                SELECT operating_day, run_id,
                    min(interval_start) OVER (PARTITION BY operating_day, day_ahead_run_id) AS first
                FROM {s}.runs
            ) USING (operating_day, run_id) GROUP BY ALL)""",
    ),
}
