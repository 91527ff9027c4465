"""A run in a few lines, for a planner."""

from itertools import product
from typing import Any

_HEADERS_SHOWN = 12  # Of one table. run.json has them all.


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def nearest_runs(policies: list[dict[str, Any]], fill_rate: float) -> list[dict[str, Any]]:
    """Each policy's row that came nearest to a fill rate, and the one with the lowest target on a tie."""
    runs: dict[str, list[dict[str, Any]]] = {}
    for row in policies:
        if row["fill_rate"] is not None:
            runs.setdefault(row["policy"], []).append(row)
    return [min(rows, key=lambda row: abs(row["fill_rate"] - fill_rate)) for rows in runs.values()]


def strongest_first(savings: list[dict[str, Any]], fill_rate: float) -> list[dict[str, Any]]:
    """Each rival's row at its compared fill nearest to `fill_rate`. The least saving comes first."""
    compared = [row | {"policy": row["rival"]} for row in savings if row["saving"] is not None]
    return sorted(nearest_runs(compared, fill_rate), key=lambda row: row["saving"])


def scored_days(totals: dict[str, Any]) -> str:
    """To follow the days of a replay. Each warehouse has its own warm-up."""
    if "scored_days" not in totals:
        return ", and scored after a warm-up"
    days = " to ".join(f"{days:,}" for days in sorted({totals["fewest_scored_days"], totals["scored_days"]}))
    return f", and scored over the last {days} days"


def nearest_pair(policies: list[dict[str, Any]], rival: str) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Our run and the rival's whose fills lie closest, for a rival that can't be compared at equal fill."""
    ours, theirs = (
        [row for row in policies if row["policy"] == name and row["fill_rate"] is not None]
        for name in ("cyclestock", rival)
    )
    return min(product(ours, theirs), key=lambda pair: abs(pair[0]["fill_rate"] - pair[1]["fill_rate"]), default=None)


def summarise(run: dict[str, Any], result: Any = None) -> str:
    totals, settings, days = run["totals"], run["settings"], "{start} to {end}".format(**run["horizon"])
    if run["command"] == "forecast":
        title = f"Forecast {count(totals['items'], 'item')}, {days}."
        rows = {"Demand": f"{totals['demand']:,.0f} units"}
    elif run["command"] == "backtest":
        policies, fill_rate = result.policies.to_dicts(), settings["fill_rate"]
        savings = _against_rivals(policies, result.savings.to_dicts(), fill_rate)
        nearest = f"Each policy's run nearest to a fill rate of {100 * fill_rate:g}%:"
        title = "\n".join([f"Replayed {days}{scored_days(totals)}.", *savings, nearest])
        rows = {row["policy"]: _policy(row) for row in nearest_runs(policies, fill_rate)}
        rows["From costs"] = _from_costs(policies)
    elif run["command"] == "score":
        title, rows = f"Scored {count(len(run['nights']['scored']), 'night')}, {days}.", _score(run)
    elif run["command"] == "compare":
        title, rows = _comparison(run, result.changes)
    else:
        sizes = f"{count(totals['items'], 'item')} in {count(totals['groups'], 'order group')}"
        title, rows = f"Planned {sizes}, {days}, by {settings['method']}.", _plan(run)
    if run["command"] not in ("score", "compare"):
        rows["Exceptions"] = ", ".join(f"{number:,} {kind}" for kind, number in run["exceptions"].items()) or "none"
    rows["Read"], rows["Ignored"] = _columns(run)
    rows["Warnings"] = f"{len(run['warnings']):,}, listed in run.json" if run["warnings"] else ""
    rows["Output"] = f"{settings.get('out', 'in memory')} ({run['timings']['total']:.1f} s)"
    width = max(map(len, rows)) + 1
    return "\n".join([title, *(f"  {name:<{width}} {text}" for name, text in rows.items() if text)])


def _figure(value: float | None, form: str) -> str:
    return "unknown" if value is None else format(value, form)


def _score(run: dict[str, Any]) -> dict[str, str]:
    share = {name: _figure(value, "z.1%") for name, value in run["totals"].items()}
    money = {name: _figure(value, ",.2f") for name, value in run["totals"].items()}
    return {
        "In stock": f"{share['in_stock_share']} of item days",
        "Fill": f"about {share['fill_rate']}, where {share['expected_fill']} was expected",
        "Forecast": f"bias {share['bias']}, error {share['error']}",
        "Stock": f"{money['mean_stock_value']} on average, {money['turns']} turns a year",
        "Ordered": money["ordered_value"],
        "Expired": money["expired_value"],
    }


_LINES_SHOWN = 5
_COMPARED = {
    "To send": ("value_to_send", ",.2f"),
    "Purchases": ("purchases", ",.2f"),
    "Mean stock": ("mean_stock_value", ",.2f"),
    "Expected fill": ("expected_fill", ".1%"),
    "Waste, units": ("expected_waste", ",.0f"),
}


def compared_figures(run: dict[str, Any]) -> dict[str, list[str]]:
    """Each before and after."""
    return {
        name: [_figure(run[side][key], form) for side in ("before", "after")] for name, (key, form) in _COMPARED.items()
    }


def _comparison(run: dict[str, Any], changes: Any) -> tuple[str, dict[str, str]]:
    before, after, totals = run["before"], run["after"], run["totals"]
    title = "Compared {} with {}, over {start} to {end}.".format(before["as_of"], after["as_of"], **run["horizon"])
    rows = {name: " -> ".join(pair) for name, pair in compared_figures(run).items()}
    rows["Changed"] = count(totals["lines_changed"], "line") + _causes(totals)
    sizes = (changes["quantity_after"] - changes["quantity_before"]).abs().alias("size")
    largest = changes.hstack([sizes]).filter(sizes > 0).sort("size", descending=True, maintain_order=True)
    for line in largest.head(_LINES_SHOWN).to_dicts():
        name = "  " + " ".join(filter(None, (line["warehouse"], line["sku"])))
        rows[name] = f"{line['quantity_before']:,.10g} -> {line['quantity_after']:,.10g}{_causes(line)}"
    return title, rows


def _causes(parts: dict[str, Any]) -> str:
    units = {name: parts[f"by_{name}"] for name in ("forecast", "position", "terms")}
    named = ", ".join(f"{own:+,.1f} by {name}" for name, own in units.items() if own)
    return f": {named}" if named else ""


def _columns(run: dict[str, Any]) -> tuple[str, str]:
    """The headers that were used, and those that were not. A table that has just our names is only named."""
    ignored = run["ignored_columns"]
    mappings = {table: mapping for table, mapping in run["columns"].items() if mapping}
    plain = [table for table, own in mappings.items() if not ignored[table] and list(own) == list(own.values())]
    used = [f"{table}: {_listed(list(own.values()))}" for table, own in mappings.items() if table not in plain]
    used += [f"all of {', '.join(plain)}"] if plain else []
    return "; ".join(used), "; ".join(f"{table}: {_listed(headers)}" for table, headers in ignored.items() if headers)


def _listed(headers: list[str]) -> str:
    more = len(headers) - _HEADERS_SHOWN
    return ", ".join(headers[:_HEADERS_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def _policy(row: dict[str, Any]) -> str:
    stock = f"{count(row['deliveries'], 'delivery', 'deliveries')}, mean stock {row['mean_stock_value'] or 0:,.0f}"
    return f"fill {row['fill_rate']:.1%} for {row['cost_total']:,.2f}: {stock}"


def _from_costs(policies: list[dict[str, Any]]) -> str:
    """Our run without a target, whose service came from the cost of a lost sale."""
    for row in policies:
        if row["policy"] == "cyclestock" and row["target_fill_rate"] is None and row["fill_rate"] is not None:
            return f"{_policy(row)}; lost sales cost {row['cost_lost_sales'] or 0:,.2f} more"
    return ""


def _against_rivals(policies: list[dict[str, Any]], savings: list[dict[str, Any]], fill_rate: float) -> list[str]:
    """A line for each rival."""
    lines = {row["rival"]: _against(row) for row in strongest_first(savings, fill_rate)}
    for row in nearest_runs(policies, fill_rate):
        if row["policy"] != "cyclestock":
            lines.setdefault(row["policy"], _beside(policies, row["policy"]))
    heading = "At equal fill, strongest rival first, cyclestock"
    return [heading, *(f"  {line}" for line in lines.values())] if lines else []


def _beside(policies: list[dict[str, Any]], rival: str) -> str:
    runs = " against ".join(
        f"{row['fill_rate']:.2%} for {row['cost_total']:,.2f}" for row in nearest_pair(policies, rival) or ()
    )
    return f"can't be compared with {_rival(rival)} at any fill" + f" (the nearest runs: {runs})" * bool(runs)


def _against(row: dict[str, Any]) -> str:
    share = f"{abs(row['saving']):.1%}"
    verdict = "the same as" if share == "0.0%" else f"{share} {'less' if row['saving'] > 0 else 'more'} than"
    costs = f"{row['cost']:,.2f} against {row['rival_cost']:,.2f}"
    return f"costs {verdict} {_rival(row['rival'])} at a fill of {row['fill_rate']:.1%} ({costs})"


def _rival(policy: str) -> str:
    return "your current rule" if policy == "current" else policy


def _plan(run: dict[str, Any]) -> dict[str, str]:
    totals, settings = run["totals"], run["settings"]
    ordered = f"{count(totals['orders'], 'line')} in {count(totals['deliveries'], 'delivery', 'deliveries')}"
    ordered += f", {totals['ordered']:,.0f} units" + (f" worth {totals['value']:,.2f}" if totals["value"] else "")
    costs = " + ".join(f"{name} {totals[f'cost_{name}']:,.2f}" for name in ("ordering", "holding", "shortage"))
    return {
        "Send now": _to_send(totals, settings["timing"]),
        **_settled(run),
        "Review": _for_review(totals),
        "Orders": ordered,
        "Cost": f"{totals['cost_total']:,.2f} = {costs}",
        "Saving": _saving(totals),
        "Bound": _bound(totals),
        "Short": _shortages(totals, settings),
        "Dock": _docks(run["docks"]),
    }


def _to_send(totals: dict[str, Any], timing: str) -> str:
    if "orders_to_send" not in totals:
        return ""
    worth = f" worth {totals['value_to_send']:,.2f}" if totals["value_to_send"] else ""
    worth += f" ({totals['value_from_centres']:,.2f} from centres)" if totals.get("value_from_centres") else ""
    orders = f" in {count(totals['purchase_orders'], 'purchase order')}" if totals["purchase_orders"] else ""
    lines = count(totals["orders_to_send"], "line")
    replanned = f"; {count(totals['replanned'], 'group')} got a new cycle" if timing == "cycle" else ""
    return f"{lines}{worth}{orders}{replanned}"


def _for_review(totals: dict[str, Any]) -> str:
    lines = totals.get("lines_for_review")
    return f"{count(lines, 'line')} to look at first: see review in purchase_orders" if lines else ""


def _settled(run: dict[str, Any]) -> dict[str, str]:
    totals = run["totals"]
    moved, rationed, deferred = (totals.get(name, 0) for name in ("transfers", "lines_rationed", "lines_deferred"))
    rows = {}
    if moved:
        worth = f" worth {totals['value_transferred']:,.2f}" if totals["value_transferred"] else ""
        rows["Transfer"] = f"{count(moved, 'line')}{worth} between warehouses: see transfers"
    if rationed:
        rows["Rationed"] = f"{count(rationed, 'line')} cut for lack of stock in a centre{_risk(totals, 'rationed')}"
    if deferred:
        worth = f"{totals['value_deferred']:,.2f} of {count(deferred, 'line')}"
        rows["Deferred"] = f"{worth} for the budget of {run['settings']['budget']:,.2f}{_risk(totals, 'deferred')}"
    return rows


def _risk(totals: dict[str, Any], cut: str) -> str:
    return f", which risks {totals[f'risk_{cut}']:,.2f} in lost sales"


def _shortages(totals: dict[str, Any], settings: dict[str, Any]) -> str:
    """Demand for what has left the range is no shortage."""
    short, lost = (round(totals[name] - totals.get(f"{name}_discontinued", 0), 6) for name in ("short", "lost_margin"))
    if not short:
        return ""
    fate = "lost" if settings["unmet_demand"] == "lost" else "backordered"
    margin = f", with a margin of {lost:,.2f}" if lost else ""
    fate = f"expected to be {fate}" if "orders_to_send" in totals else fate
    return f"{short:,.0f} units {fate} ({short / totals['demand']:.1%} of demand){margin}"


def _saving(totals: dict[str, Any]) -> str:
    saving = totals["saving_against_linear"]
    if saving is None or not totals["cost_total"] + saving:
        return ""
    return f"{saving:z,.2f} ({saving / (totals['cost_total'] + saving):z.1%}) against linear, the closed form"


def _bound(totals: dict[str, Any]) -> str:
    bound = totals["lower_bound"]
    if bound is None:
        return ""
    gap = f"; the plan is {totals['cost_total'] / bound - 1:z.2%} above it" if bound else ""
    return f"no plan costs less than {bound:,.2f}, leaving out packs, minimums, shelf life and the dock{gap}"


def _docks(docks: list[dict[str, Any]]) -> str:
    if not docks:
        return ""
    before, after = (max(dock[peak] for dock in docks) for peak in ("peak_before", "peak_after"))
    cost, over = (sum(dock[name] for dock in docks) for name in ("cost", "days_over"))
    return (
        f"peak {before:,.0f} units a day levelled to {after:,.0f}, for {cost:,.2f}; {count(over, 'day')} over capacity"
    )
