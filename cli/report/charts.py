"""The report's charts. Each is None where there is nothing to draw."""

from typing import Any

import altair as alt
import polars as pl

BLUE = "#2b6cb0"
ORANGE = "#dd6b20"
GREY = "#b8c1cc"
RED = "#c53030"
KINDS = {"thermal": "#718096", "hydro": "#3182ce", "wind": "#38a169", "solar": "#ecc94b", "csp": "#dd6b20"}
KINDS |= {"storage": "#805ad5", "bid": "#d53f8c"}
ITEMS = {
    "merchandising_surplus_usd": "Surplus",
    "lost_opportunity_usd": "Lost opportunity",
    "make_whole_usd": "Make-whole",
}
TIME = alt.X("time:T", title="UTC", scale=alt.Scale(type="utc"), axis=alt.Axis(format="%b %d %H:%M", tickCount=5))
SHORT = "format(datum.value, '~s')"  # each label with a prefix of its own: 100, 10k, 1M
USD = alt.X("usd:Q", title="$", axis=alt.Axis(labelExpr=SHORT))
LOOSE = alt.Scale(zero=False, padding=45)
TOP = alt.Legend(orient="top", title=None, symbolOpacity=1)


def base(frame: pl.DataFrame, height: int = 300) -> Any:
    plain = frame.with_columns(pl.col(pl.Datetime).dt.strftime("%Y-%m-%dT%H:%M:00Z"), pl.col(pl.Float64).round(6))
    return alt.Chart({"values": plain.to_dicts()}, height=height)  # type: ignore[arg-type]


def frontier(points: pl.DataFrame, study: bool) -> Any:
    if points.is_empty():
        return None
    risk, cost = ("MWh a day", "$ a day") if study else ("MW", "$/h")
    chart = base(points).encode(
        x=alt.X(
            "risk:Q",
            title=f"Expected shedding, {risk}",
            scale=LOOSE,
            axis=alt.Axis(tickCount=6, labelExpr="datum.value < 0 ? '' : datum.label"),
        ),
        y=alt.Y("cost:Q", title=f"Cost, {cost}", scale=alt.Scale(zero=False, padding=25)),
    )
    line = chart.transform_filter("datum.model == 'rsced'").mark_line(color=GREY).encode(order="alpha:Q")
    dots = chart.mark_circle(size=90, color=BLUE, opacity=1).encode(tooltip=["label:N", "cost:Q", "risk:Q"])
    return line + dots + chart.mark_text(dy=-12).encode(text="label:N")


def books(rows: pl.DataFrame) -> Any:
    if rows.is_empty():
        return None
    long = rows.rename(ITEMS).unpivot(
        list(ITEMS.values()), index=["policy", "rule"], variable_name="item", value_name="usd"
    )
    long = long.with_columns(book=(pl.col("rule") + " " + pl.col("policy")).str.strip_chars())
    long = long.sort(
        pl.col("rule").replace_strict({r: n for n, r in enumerate(rows["rule"].unique(maintain_order=True))}),
        maintain_order=True,
    )
    return (
        base(long, max(300, 24 * len(rows)))
        .mark_bar()
        .encode(
            x=USD,
            y=alt.Y("book:N", title=None, sort=None, axis=alt.Axis(labelLimit=260)),
            yOffset=alt.YOffset("item:N", sort=list(ITEMS.values())),
            color=alt.Color(
                "item:N", legend=TOP, scale=alt.Scale(domain=list(ITEMS.values()), range=[BLUE, ORANGE, GREY])
            ),
            tooltip=["book:N", "item:N", alt.Tooltip("usd:Q", format=",.0f")],
        )
    )


def network(buses: pl.DataFrame, branches: pl.DataFrame) -> Any:
    if buses.is_empty():
        return None
    lines = branches.join(buses.select("x", "y", from_bus="bus"), "from_bus").join(
        buses.select(x2="x", y2="y", to_bus="bus"), "to_bus"
    )
    place = {
        "x": alt.X("x:Q", axis=None, scale=alt.Scale(zero=False, padding=12)),
        "y": alt.Y("y:Q", axis=None, scale=alt.Scale(zero=False, padding=12)),
    }
    full = alt.condition("datum.loading > 0.999", alt.value(RED), alt.value(GREY))
    wires = (
        base(lines)
        .mark_rule(strokeWidth=1.5)
        .encode(
            **place, x2="x2:Q", y2="y2:Q", stroke=full, tooltip=["branch:N", alt.Tooltip("loading:Q", format=".0%")]
        )
    )
    color = alt.Color("price:Q", title="$/MWh", scale=alt.Scale(scheme="viridis"))
    dots = base(buses).mark_circle(size=90 if len(buses) < 300 else 20, opacity=1)
    return wires + dots.encode(**place, color=color, tooltip=["bus:N", alt.Tooltip("price:Q", format=".2f")])


def prices(rows: pl.DataFrame) -> Any:
    """A few scarcity prices would flatten all the rest, so a wide range gets a logarithmic scale."""
    wide = rows.select(pl.col("high").max() > 10 * pl.col("price").median().abs().clip(10)).item()
    named = rows.with_columns(pl.col("market").replace({"day_ahead": "Day-ahead", "real_time": "Real time"}))
    chart = base(named).encode(x=TIME, color=alt.Color("market:N", legend=TOP, scale=alt.Scale(range=[BLUE, ORANGE])))
    scale = alt.Scale(type="symlog", constant=20) if wide else alt.Scale(zero=False)
    axis = alt.Axis(values=[-5000, -1000, -150, -30, 0, 10, 30, 100, 300, 1000, 3000, 10000]) if wide else alt.Axis()
    band = chart.mark_area(opacity=0.15, interpolate="step-after").encode(
        y=alt.Y("low:Q", title="$/MWh", scale=scale, axis=axis), y2="high:Q"
    )
    return band + chart.mark_line(interpolate="step-after", strokeWidth=1.5).encode(y="price:Q")


def stack(rows: pl.DataFrame) -> Any:
    kinds = [kind for kind in KINDS if kind in rows["kind"]]
    sides = pl.concat(
        [rows.with_columns(pl.col("mw").clip(*ends), side=side) for side, ends in enumerate([(0, None), (None, -1e-6)])]
    )
    ranked = sides.with_columns(rank=pl.col("kind").replace_strict({kind: at for at, kind in enumerate(kinds)}))
    color = alt.Color("kind:N", legend=TOP, scale=alt.Scale(domain=kinds, range=[KINDS[kind] for kind in kinds]))
    return (
        base(ranked, 260)
        .mark_area()
        .encode(x=TIME, y=alt.Y("mw:Q", title="MW"), color=color, order="rank:Q", detail="side:N")
    )


def contingencies(rows: pl.DataFrame) -> Any:
    return _bars(rows, "contingency", alt.value(BLUE))


def winners(rows: pl.DataFrame) -> Any:
    return _bars(rows, "participant", alt.condition("datum.usd > 0", alt.value(BLUE), alt.value(ORANGE)))


def _bars(rows: pl.DataFrame, name: str, color: Any) -> Any:
    if rows.is_empty():
        return None
    tooltip = [f"{name}:N", alt.Tooltip("usd:Q", format=",.2f")]
    return (
        base(rows, min(300, 40 * len(rows)))
        .mark_bar()
        .encode(x=USD, y=alt.Y(f"{name}:N", title=None, sort="-x"), color=color, tooltip=tooltip)
    )


def welfare_gap(gaps: pl.DataFrame) -> Any:
    axis = alt.Axis(values=[0, *(10**n for n in range(12))], labelExpr=SHORT)
    y = alt.Y("usd:Q", title="$", scale=alt.Scale(type="symlog"), axis=axis)
    return (
        base(gaps)
        .mark_line(point=True, color=BLUE)
        .encode(x=alt.X("trade:Q", title="Trades made", axis=alt.Axis(tickMinStep=1)), y=y)
    )
