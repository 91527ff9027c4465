"""The steps of `size_lots`, kept for one item's written lots."""

from cyclestock.kernels.curves import value_at
from cyclestock.kernels.lots import covered_level, decimals, may_lose, next_line, orderable, receive, shortfall
from cyclestock.kernels.records import Array, Opens, Rules, record
from cyclestock_io.jit import kernel

STEP = record(
    until="f8",  # The end of the time that the lot covers.
    covered="f8",
    stock="f8",  # Projected, just before the lot arrives.
    need="f8",
    least="f8",  # The least orderable lot that meets the need.
)


@kernel
def break_down(items: Array, demand: Array, opens: Opens, days: Array, rules: Rules, own: Array, steps: Array) -> None:
    """steps[k] for each lot own[k] of items[0], which arrives on days[k].

    With a line cost, a lot covers until the next line, or until an earlier one that surplus then made needless.
    """
    item, q = items[0], demand[items[0].row]
    supplied, o, scale = item.on_hand, item.open_from, decimals(item)
    loses = may_lose(item, rules)
    for k in range(len(own)):
        if own[k] == 0:
            continue
        a, step = days[k], steps[k]
        supplied, o = receive(item, q, opens, (supplied, o), a, loses)
        last = next_line(own, k, len(own)) if item.line_cost > 0 else k + 1
        for end in range(last, k, -1):
            level = covered_level(item, q, a, days[end], rules)
            need = shortfall(item, q, opens, (supplied, o), level, days[end])
            least = orderable(item, need, scale)
            if end == last or least == own[k]:
                step.until, step.need, step.least = days[end], need, least
                step.covered, step.stock = level - value_at(q, a), supplied - value_at(q, a)
            if least == own[k]:
                break
        supplied += own[k]
