"""Order lines as sums that a buyer can follow, from their reasons."""

import re
from collections.abc import Iterator
from datetime import date

import polars as pl

from cyclestock.explain.text import each_worded, paragraph, shown, table
from cyclestock.outputs.reasons import changes_in
from cyclestock.rules import RULES
from cyclestock.rules.overrides import Overrides
from cyclestock_io.weekdays import spell_weekdays

HEADS = (
    ("order", "date"),
    ("delivery", "date"),
    ("covers", "until"),
    ("demand", "covered"),
    ("+ safety", "stock"),
    ("− projected", "stock"),
    ("− open", "orders"),
    ("", "= need"),
    ("+ to", "minimum"),
    ("+ to", "pack"),
    ("", "+ moved"),
    ("", "+ settled"),
    ("", "= order"),
)
DATES = ("order_date", "delivery_date", "covers_until")
TERMS = ("covered", "safety", "stock", "due", "needed", "to_minimum", "to_pack", "moved", "settled", "ordered")
_MOST_DECIMALS = 8
_SETTLING = {
    "transfer": "taken off, as a transfer brings them",
    "rationing": "taken off, as its centre has too little tonight",
    "budget": "taken off to keep to the budget",
}
_PURPOSES = {rule.name: rule.purpose for rule in RULES} | {
    "buy_ahead": "to buy before the price rises",
    "price_break": "to reach a price break",
    "min_order_value": "to reach min_order_value",
    "trucks": "to send full trucks",
    "free_freight": "to reach free freight",
}
_WAITING = "Waiting would lose {waiting_cost:,.2f} a day in sales"
_WHY_TONIGHT = {
    "waiting_costs_more": f"{_WAITING}, and deliveries cost only {{daily_delivery_cost:,.2f}} a day.",
    "running_out": "Waiting would lose over half the sales of the items that share this delivery.",
    "empty_shelf": "One of the main items of this delivery has neither stock nor an order.",
    "below_level": "Waiting would take items of this delivery below the level that is set for them.",
    "joins": "Its supplier delivers on that day anyway.",
    "free": "A delivery costs nothing.",
    "booked": "Booked units of an item of this delivery would be short before a later order could come.",
    "missed_night": "Its order day fell on a night without a run.",
    "scheduled": "It is the order day of a scheduled delivery.",
    "minimum": "It helps another delivery's order to reach min_order_value.",
    "dock": "The dock has room on that day, and too little later.",
    "price_rise": "It is the last chance at the old price, and the saving pays for the delivery.",
    "launch": "A later order would come after the launch_date of one of its items.",
    "override": "An override says so.",
}
_OF_DELIVERY = ("delivery_date", "reason", "waiting_cost", "daily_delivery_cost", "kept")
_WHY_SO_MUCH = (  # The first holds whose figures the line has.
    "It takes each pack that earns more by {covers_until}, at {price} a sale, than it costs in waste. "
    "About {waste} of its units are expected to expire.",
    "It takes each pack that has a chance of over {risk} to sell by {covers_until}: "
    "below that, holding it costs more than the sale that it may save, at {price} a unit.",
    "It covers the forecast until {covers_until}, and the given safety stock.",
)
_FIELD = re.compile(r"\{(\w+)\}")
_PROJECTED = (
    "Projected stock is that expected on the morning of the delivery, with the open orders due by then. "
    "Open orders are those due later that come in time to help."
)
_CHANGES = pl.col("changes").fill_null("")
_IS_OVERRIDE = _CHANGES.str.contains(f"{Overrides.name}=")


def with_sums(lines: pl.DataFrame, *item: str) -> pl.DataFrame:
    """With the TERMS, rounded so that they add up in the item's decimal `places`. `item` is its key, of several."""
    cuts = (_CHANGES.str.extract(f"{step}=(\\S+)").cast(pl.Float64).fill_null(0) for step in _SETTLING)
    planned, terms = pl.col("planned"), (pl.col("pack_size"), pl.col("min_order_quantity"))
    exact = [pl.when(*(term.round(n) == term for term in terms)).then(n) for n in range(2, _MOST_DECIMALS)]
    largest = planned.max().over(item) if item else planned.max()
    places = pl.max_horizontal(pl.coalesce(*exact, _MOST_DECIMALS), 1 - largest.log10().floor()).cast(pl.Int64)
    scale = 10.0 ** pl.col("places")
    wanted = pl.max_horizontal("need", pl.when(pl.col("rounded") != 0).then("min_order_quantity").otherwise(0))
    packed = pl.when(pl.col("rounded") != 0).then("rounded").otherwise(wanted)
    figures = {
        "safety": pl.col("safety_stock"),
        "stock": pl.col("projected"),
        "due": pl.col("forecast") + pl.col("safety_stock") - pl.col("projected") - pl.col("need"),
        "raised": pl.min_horizontal(wanted, packed),
        "needed": pl.min_horizontal("need", wanted, packed),
        "least": packed,
        "planned": planned,
        "ordered": pl.col("quantity"),
    }
    return (
        lines.lazy()
        .with_columns(planned=pl.col("quantity") - pl.sum_horizontal(cuts))
        .with_columns(places=places)
        .with_columns(**{name: (figure * scale).round() for name, figure in figures.items()})
        .with_columns(
            covered=pl.col("needed") - pl.col("safety") + pl.col("stock") + pl.col("due"),
            to_minimum=pl.col("raised") - pl.col("needed"),
            to_pack=pl.col("least") - pl.col("raised"),
            moved=planned - pl.col("least"),
            settled=pl.col("ordered") - planned,
        )
        .with_columns(pl.col(TERMS) / scale)
        .collect()
    )


def sums(reasons: pl.DataFrame, *notes: str) -> list[str]:
    """A table of one item's lines, and the notes on it."""
    lines = with_sums(reasons)
    kept = [at for at, name in enumerate((*DATES, *TERMS)) if name != "settled" or (lines["settled"] != 0).any()]
    digits = f"z,.{lines['places'][0]}f"
    rows = [[*row[:3], *(format(term, digits) for term in row[3:])] for row in lines[*DATES, *TERMS].rows()]
    grid = [[row[at] for at in kept] for row in (*zip(*HEADS, strict=True), *rows)]
    legend = legends(lines.with_columns(item=0))["legend"][0]
    return [table(grid, left=(0, 1, 2)), paragraph(legend, *notes), "\n".join(filter(None, changes_made(lines)))]


def why_sent(reasons: pl.DataFrame) -> pl.Series:
    """For each row of `sent`: why it goes tonight and why it is that large, where the run recorded that."""
    tonight = each_worded(reasons.with_columns(kept=pl.col("quantity") > 0), _why_tonight, *_OF_DELIVERY)
    figures = {
        "risk": pl.format("{}%", (100 * pl.col("risk")).round(1)),
        "covers_until": pl.col("covers_until"),
        "price": pl.lit(each_worded(reasons, shown, "lost_sale_price")),
        "waste": pl.when(pl.col("risk").is_not_null()).then(pl.col("waste").round(1)),
    }
    sentences = (
        pl.format(_FIELD.sub("{}", own), *map(figures.__getitem__, _FIELD.findall(own))) for own in _WHY_SO_MUCH
    )
    so_much = pl.when(pl.col("reason") != "override", pl.col("quantity") > 0).then(pl.coalesce(sentences))
    return reasons.select(pl.concat_str(tonight, so_much, separator=" ", ignore_nulls=True)).to_series()


def _why_tonight(day: date, reason: str | None, waiting_cost: float, daily_delivery_cost: float, kept: bool) -> str:
    if reason is None:
        return ""
    why = _WHY_TONIGHT[reason].format(waiting_cost=waiting_cost, daily_delivery_cost=daily_delivery_cost)
    return f"The line for {day} {'goes tonight' if kept else 'was due tonight, but nothing is left of it'}. {why}"


def legends(lines: pl.DataFrame) -> pl.DataFrame:
    """Each `item` of lines `with_sums`, and the `legend` of its table."""
    marks = lines.group_by("item").agg(
        pl.first("theta", "order_days", "lead_time_working_days"),
        no_need=(pl.col("needed") < 0).any(),
        shifted=((pl.col("moved") != 0) & ~_IS_OVERRIDE).any(),
        settled=(pl.col("settled") != 0).any(),
        rules=_CHANGES.str.replace_all(r"=\S+", "").str.join(" "),
    )
    return marks.select("item", legend=each_worded(marks, _legend, *marks.columns[1:]))


def _legend(
    theta: float, weekdays: float | None, working: float | None, no_need: bool, shifted: bool, settled: bool, rules: str
) -> str:
    legend = [_PROJECTED]
    if theta < 1:
        legend.append(f"Class B is stocked for {theta:.0%} of each cycle, so only that demand is covered.")
    if no_need:
        legend.append("A need below zero is raised to zero, under minimum.")
    if shifted:
        shifts = [_PURPOSES[rule] for rule in dict.fromkeys(rules.split()) if rule not in (Overrides.name, *_SETTLING)]
        causes = " or ".join(shifts) or "when deliveries were postponed after sizing"
        legend.append(f"Moved is what was shifted between deliveries {causes}.")
    if Overrides.name in rules.split():
        legend.append("On an override's line, moved is its difference from the sum.")
    if settled:
        legend.append("Settled is what transfers, rationing or the budget changed.")
    if weekdays or working:
        days = f"of the order_days ({spell_weekdays(int(weekdays))})" if weekdays else "day"
        lead = f"{shown(working)} working days, Monday to Friday less closures," if working else "the lead time"
        legend.append(f"An order is dated on the last {days} that leaves {lead} until its delivery.")
    return " ".join(legend)


def changes_made(lines: pl.DataFrame) -> pl.Series:
    """For each line `with_sums`: what rules and settling did to it, in a row of text each."""

    def worded(changes: str | None, moved: float, day: date) -> str:
        return "\n".join(f"{day}: {text}." for text in _changes(dict(changes_in(changes)), moved))

    return each_worded(lines, worded, "changes", "moved", "delivery_date")


def _changes(changes: dict[str, float], moved: float) -> Iterator[str]:
    """A rule also changes the stock that later lines find, so its units are given as `moved` has them."""
    purposes = " and ".join(_PURPOSES[rule] for rule in changes if rule in _PURPOSES)
    if Overrides.name in changes:
        yield f"{shown(changes[Overrides.name])} ordered {Overrides.purpose}"
    elif purposes and moved:
        yield f"{shown(abs(moved))} {'added' if moved > 0 else 'taken off'} {purposes}"
    yield from (f"{shown(abs(units))} {_SETTLING[step]}" for step, units in changes.items() if step in _SETTLING)
