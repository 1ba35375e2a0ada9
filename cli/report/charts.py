"""The report's charts. Each is None where there is nothing to draw."""

from typing import Any

import altair as alt
import polars as pl

BLUE = "#2b6cb0"
ORANGE = "#dd6b20"
GREY = "#b8c1cc"
RED = "#c53030"
KIND_COLORS = {  # in the order in which they are stacked
    "thermal": "#718096",
    "hydro": "#3182ce",
    "wind": "#38a169",
    "solar": "#ecc94b",
    "csp": "#dd6b20",
    "storage": "#805ad5",
    "bid": "#d53f8c",
}
BOOK_ITEMS = {
    "merchandising_surplus_usd": "Surplus",
    "lost_opportunity_usd": "Lost opportunity",
    "make_whole_usd": "Make-whole",
}
SHORT_LABELS = "format(datum.value, '~s')"  # each label with a prefix of its own: 100, 10k, 1M
TIME_AXIS = alt.X("time:T", title="UTC", scale=alt.Scale(type="utc"), axis=alt.Axis(format="%b %d %H:%M", tickCount=5))
USD_AXIS = alt.X("usd:Q", title="$", axis=alt.Axis(labelExpr=SHORT_LABELS))
TOP_LEGEND = alt.Legend(orient="top", title=None, symbolOpacity=1)


def frontier(points: pl.DataFrame, is_study: bool) -> Any:
    """Cost against expected shedding, with a line through the R-SCED points in order of alpha."""
    if points.is_empty():
        return None
    risk_unit = "MWh a day" if is_study else "MW"
    cost_unit = "$ a day" if is_study else "$/h"
    x = alt.X(
        "risk:Q",
        title=f"Expected shedding, {risk_unit}",
        scale=alt.Scale(zero=False, padding=45),
        axis=alt.Axis(tickCount=6, labelExpr="datum.value < 0 ? '' : datum.label"),
    )
    y = alt.Y("cost:Q", title=f"Cost, {cost_unit}", scale=alt.Scale(zero=False, padding=25))
    chart = _chart(points).encode(x=x, y=y)
    line = chart.transform_filter("datum.model == 'rsced'").mark_line(color=GREY).encode(order="alpha:Q")
    dots = chart.mark_circle(size=90, color=BLUE, opacity=1).encode(tooltip=["label:N", "cost:Q", "risk:Q"])
    labels = chart.mark_text(dy=-12).encode(text="label:N")
    return line + dots + labels


def books(rows: pl.DataFrame) -> Any:
    """Bars of surplus, lost opportunity cost and make-whole, for each rule and policy."""
    if rows.is_empty():
        return None
    items = list(BOOK_ITEMS.values())
    rule_rank = {rule: rank for rank, rule in enumerate(rows["rule"].unique(maintain_order=True))}
    bars = rows.rename(BOOK_ITEMS).unpivot(items, index=["policy", "rule"], variable_name="item", value_name="usd")
    bars = bars.with_columns(book=(pl.col("rule") + " " + pl.col("policy")).str.strip_chars())
    bars = bars.sort(pl.col("rule").replace_strict(rule_rank), maintain_order=True)
    chart = _chart(bars, height=max(300, 24 * len(rows))).mark_bar()
    return chart.encode(
        x=USD_AXIS,
        y=alt.Y("book:N", title=None, sort=None, axis=alt.Axis(labelLimit=260)),
        yOffset=alt.YOffset("item:N", sort=items),
        color=alt.Color("item:N", legend=TOP_LEGEND, scale=alt.Scale(domain=items, range=[BLUE, ORANGE, GREY])),
        tooltip=["book:N", "item:N", alt.Tooltip("usd:Q", format=",.0f")],
    )


def network(buses: pl.DataFrame, branches: pl.DataFrame) -> Any:
    """A map of the buses, coloured by price, with the branches that reached their rating in red."""
    if buses.is_empty():
        return None
    x = alt.X("x:Q", axis=None, scale=alt.Scale(zero=False, padding=12))
    y = alt.Y("y:Q", axis=None, scale=alt.Scale(zero=False, padding=12))

    branches = branches.join(buses.select("x", "y", from_bus="bus"), "from_bus")
    branches = branches.join(buses.select(x2="x", y2="y", to_bus="bus"), "to_bus")
    red_if_full = alt.condition("datum.loading > 0.999", alt.value(RED), alt.value(GREY))
    loading = alt.Tooltip("loading:Q", format=".0%")
    lines = _chart(branches).mark_rule(strokeWidth=1.5)
    lines = lines.encode(x=x, y=y, x2="x2:Q", y2="y2:Q", stroke=red_if_full, tooltip=["branch:N", loading])

    color = alt.Color("price:Q", title="$/MWh", scale=alt.Scale(scheme="viridis"))
    dots = _chart(buses).mark_circle(size=90 if len(buses) < 300 else 20, opacity=1)
    dots = dots.encode(x=x, y=y, color=color, tooltip=["bus:N", alt.Tooltip("price:Q", format=".2f")])
    return lines + dots


def prices(rows: pl.DataFrame) -> Any:
    """Each market's price of energy over time, in a band from its lowest bus price to its highest."""
    usual_price = pl.col("price").median().abs().clip(10)
    has_spikes = rows.select(pl.col("high").max() > 10 * usual_price).item()
    if has_spikes:  # on a linear scale, a few scarcity prices would flatten all the rest
        scale = alt.Scale(type="symlog", constant=20)
        axis = alt.Axis(values=[-5000, -1000, -150, -30, 0, 10, 30, 100, 300, 1000, 3000, 10000])
    else:
        scale = alt.Scale(zero=False)
        axis = alt.Axis()

    rows = rows.with_columns(pl.col("market").replace({"day_ahead": "Day-ahead", "real_time": "Real time"}))
    color = alt.Color("market:N", legend=TOP_LEGEND, scale=alt.Scale(range=[BLUE, ORANGE]))
    chart = _chart(rows).encode(x=TIME_AXIS, color=color)
    lowest = alt.Y("low:Q", title="$/MWh", scale=scale, axis=axis)
    band = chart.mark_area(opacity=0.15, interpolate="step-after").encode(y=lowest, y2="high:Q")
    line = chart.mark_line(interpolate="step-after", strokeWidth=1.5).encode(y="price:Q")
    return band + line


def stack(rows: pl.DataFrame) -> Any:
    """Dispatch over time, stacked by kind of unit, with consumption below zero."""
    kinds = [kind for kind in KIND_COLORS if kind in rows["kind"]]
    kind_rank = {kind: rank for rank, kind in enumerate(kinds)}
    above_zero = rows.with_columns(pl.col("mw").clip(lower_bound=0), side=0)
    below_zero = rows.with_columns(pl.col("mw").clip(upper_bound=-1e-6), side=1)
    areas = pl.concat([above_zero, below_zero]).with_columns(rank=pl.col("kind").replace_strict(kind_rank))
    colors = alt.Scale(domain=kinds, range=[KIND_COLORS[kind] for kind in kinds])
    chart = _chart(areas, height=260).mark_area()
    return chart.encode(
        x=TIME_AXIS,
        y=alt.Y("mw:Q", title="MW"),
        color=alt.Color("kind:N", legend=TOP_LEGEND, scale=colors),
        order="rank:Q",
        detail="side:N",
    )


def contingencies(rows: pl.DataFrame) -> Any:
    """Bars of what each contingency put into prices."""
    return _usd_bars(rows, "contingency", color=alt.value(BLUE))


def winners(rows: pl.DataFrame) -> Any:
    """Bars of each participant's gain, in blue, or loss, in orange."""
    return _usd_bars(rows, "participant", color=alt.condition("datum.usd > 0", alt.value(BLUE), alt.value(ORANGE)))


def welfare_gap(gaps_usd: list[float]) -> Any:
    """The cost above central dispatch after each trade, on a logarithmic scale."""
    gaps = pl.DataFrame({"usd": gaps_usd}).with_row_index("trade")
    powers_of_ten = [10**power for power in range(12)]
    x = alt.X("trade:Q", title="Trades made", axis=alt.Axis(tickMinStep=1))
    y_axis = alt.Axis(values=[0, *powers_of_ten], labelExpr=SHORT_LABELS)
    y = alt.Y("usd:Q", title="$", scale=alt.Scale(type="symlog"), axis=y_axis)
    return _chart(gaps).mark_line(point=True, color=BLUE).encode(x=x, y=y)


def _chart(frame: pl.DataFrame, height: int = 300) -> Any:
    """An empty chart that carries its data inline, with times as UTC text and numbers rounded."""
    plain = frame.with_columns(pl.col(pl.Datetime).dt.strftime("%Y-%m-%dT%H:%M:00Z"), pl.col(pl.Float64).round(6))
    return alt.Chart({"values": plain.to_dicts()}, height=height)  # type: ignore[arg-type]


def _usd_bars(rows: pl.DataFrame, label: str, color: Any) -> Any:
    if rows.is_empty():
        return None
    y = alt.Y(f"{label}:N", title=None, sort="-x")
    tooltip = [f"{label}:N", alt.Tooltip("usd:Q", format=",.2f")]
    chart = _chart(rows, height=min(300, 40 * len(rows))).mark_bar()
    return chart.encode(x=USD_AXIS, y=y, color=color, tooltip=tooltip)
