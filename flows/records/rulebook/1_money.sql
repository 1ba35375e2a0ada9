-- Rulebook 2, stated a second time for the audit. docs/audit.md says how to run these files.
-- They read the store's views, and settle the day of one day-ahead run. Amounts are whole cents, and positive means
-- paid to the participant.

-- Halves round away from zero. Rounding to a millionth of a cent first keeps binary noise from tipping a half.
CREATE OR REPLACE TEMP MACRO cents(usd) AS round(round(usd * 100 * 1e6) / 1e6)::BIGINT;

-- Costs are shared by energy in whole billionths of a MWh, so that a share is exact.
CREATE OR REPLACE TEMP MACRO weight_of(mwh) AS round(mwh * 1e9)::HUGEINT;

CREATE OR REPLACE TEMP MACRO rounded_quotient(dividend, divisor) AS
    sign(dividend) * ((2 * abs(dividend) + divisor) // (2 * divisor));

-- Sharers are lined up by name. Each takes the rounded share of all up to and with itself, less that of all before
-- it. So the shares add up exactly, and each is within a cent of its proportion.
CREATE OR REPLACE TEMP MACRO share_of(amount, weight, running_weight, whole_weight) AS (
    rounded_quotient(amount * running_weight, whole_weight)
    - rounded_quotient(amount * (running_weight - weight), whole_weight)
)::BIGINT;

CREATE OR REPLACE TEMP MACRO clip(amount, low, high) AS least(greatest(amount, low), high);
