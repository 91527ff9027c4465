"""The steps of `size_lots`, kept for written lots."""

from cyclestock.kernels.cumulate import curve_of
from cyclestock.kernels.curves import value_at
from cyclestock.kernels.lots import covered_level, may_lose, next_line, receive, shortfall
from cyclestock.kernels.records import Array, Assumptions, Demand, Lots, OpenOrders, record
from cyclestock.kernels.rules.packs import decimals, orderable
from cyclestock_io.jit import kernel

STEP = record(
    until="f8",  # The end of the time that the lot covers.
    covered="f8",
    stock="f8",  # Projected, just before the lot arrives.
    need="f8",
    least="f8",  # The least orderable lot that meets the need.
)


@kernel
def break_down(
    items: Array,
    demand: Demand,
    open_orders: OpenOrders,
    lots: Lots,
    assumptions: Assumptions,
    line_items: Array,
    line_deliveries: Array,
    steps: Array,
) -> None:
    """For each line: need = covered demand + safety stock − projected stock − open orders that come in time. Ours.

    Line n is the lot of item line_items[n] in its group's delivery line_deliveries[n]. The lines are sorted by item
    and then delivery, and an item's are its first lots, with none left out.
    With a line cost, a lot covers until the next line, or until an earlier one that surplus then made needless.
    items: [item]. line_items, line_deliveries: [line]. steps: [line] STEP records.
    """
    position = (0.0, 0)
    for n in range(len(line_items)):
        i, k = line_items[n], line_deliveries[n]
        item, need = items[i], demand.needs[i]
        if n == 0 or i != line_items[n - 1]:
            position = (item.on_hand, item.open_from)
        q = curve_of(demand.curves, need.row)
        own = lots.quantities[i]
        days = lots.schedule.days[item.group]
        scale = decimals(item, need.noise)
        a = days[k]
        supplied, o = receive(item, q, open_orders, position, a, may_lose(item, need, assumptions))
        last = next_line(own, k, lots.schedule.counts[item.group]) if item.line_cost > 0 else k + 1
        for end in range(last, k, -1):
            level = covered_level(item, q, a, days[end], assumptions)
            missing = shortfall(item, q, open_orders, (supplied, o), level, days[end])
            covered = level - value_at(q, a)
            least = orderable(item, need.noise, missing, scale)
            if end == last or least == own[k]:
                step = steps[n]
                step.until = days[end]
                step.covered = covered
                step.stock = supplied - value_at(q, a)
                step.need = missing
                step.least = least
            if least == own[k]:
                break
        position = (supplied + own[k], o)
