"""A run in a few lines, for a planner."""

from typing import Any


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def summarise(run: dict[str, Any], result: Any = None) -> str:
    totals, settings, days = run["totals"], run["settings"], "{start} to {end}".format(**run["horizon"])
    if run["command"] == "forecast":
        title, rows = (
            f"Forecast {_count(totals['items'], 'item')}, {days}.",
            {"Demand": f"{totals['demand']:,.0f} units"},
        )
    elif run["command"] == "backtest":
        title, rows = f"Replayed {days}. Nearest to a fill rate of {settings['fill_rate']:.0%}:", _policies(run, result)
    else:
        sizes = f"{_count(totals['items'], 'item')} in {_count(totals['groups'], 'order group')}"
        title, rows = f"Planned {sizes}, {days}, by {settings['method']}.", _plan(run)
    rows["Exceptions"] = ", ".join(f"{count:,} {kind}" for kind, count in run["exceptions"].items()) or "none"
    rows["Output"] = f"{settings.get('out', 'in memory')} ({run['timings']['total']:.1f} s)"
    width = max(map(len, rows)) + 1
    return "\n".join([title, *(f"  {name:<{width}} {text}" for name, text in rows.items() if text)])


def _policies(run: dict[str, Any], result: Any) -> dict[str, str]:
    rows = [row for row in result.policies.iter_rows(named=True) if row["fill_rate"] is not None]
    nearest: dict[str, str] = dict.fromkeys((row["policy"] for row in rows), "")
    for row in sorted(rows, key=lambda row: -abs(row["fill_rate"] - run["settings"]["fill_rate"])):
        stock = f"{_count(row['deliveries'], 'delivery', 'deliveries')}, mean stock {row['mean_stock_value'] or 0:,.0f}"
        nearest[row["policy"]] = f"fill {row['fill_rate']:.1%} for {row['cost_total']:,.2f}: {stock}"
    return nearest


def _plan(run: dict[str, Any]) -> dict[str, str]:
    totals, settings = run["totals"], run["settings"]
    ordered = f"{_count(totals['orders'], 'line')} in {_count(totals['deliveries'], 'delivery', 'deliveries')}"
    ordered += f", {totals['ordered']:,.0f} units" + (f" worth {totals['value']:,.2f}" if totals["value"] else "")
    costs = " + ".join(f"{name} {totals[f'cost_{name}']:,.2f}" for name in ("ordering", "holding", "shortage"))
    return {
        "Send now": _to_send(totals),
        "Orders": ordered,
        "Cost": f"{totals['cost_total']:,.2f} = {costs}",
        "Saving": _saving(totals),
        "Bound": _bound(totals),
        "Short": _shortages(totals, settings),
        "Dock": _docks(run["docks"]),
    }


def _to_send(totals: dict[str, Any]) -> str:
    if "orders_to_send" not in totals:
        return ""
    worth = f" worth {totals['value_to_send']:,.2f}" if totals["value_to_send"] else ""
    return f"{_count(totals['orders_to_send'], 'line')}{worth}; {_count(totals['replanned'], 'group')} got a new cycle"


def _shortages(totals: dict[str, Any], settings: dict[str, Any]) -> str:
    if not totals["short"]:
        return ""
    fate = "lost" if settings["unmet_demand"] == "lost" else "backordered"
    margin = f", with a margin of {totals['lost_margin']:,.2f}" if totals["lost_margin"] else ""
    return f"{totals['short']:,.0f} units {fate} ({totals['short'] / totals['demand']:.1%} of demand){margin}"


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
        f"peak {before:,.0f} units a day levelled to {after:,.0f}, for {cost:,.2f}; {_count(over, 'day')} over capacity"
    )
