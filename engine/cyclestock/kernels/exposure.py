"""The sales that an item may lose between its soonest possible delivery and its next scheduled one."""

from cyclestock.kernels.distribution import TINY, shape_of, shortage
from cyclestock.kernels.net import first_above, until_arrival
from cyclestock.kernels.records import NOISE, TIE, Array, OpenOrders, Record, record
from cyclestock_io.jit import inner, kernel

WAIT = record(
    following="i8",  # The soonest delivery that the next run can order for.
    scheduled="i8",  # The next scheduled one that tonight can.
)
EXPOSURE = record(
    until_following="f8",  # Units lost from the soonest delivery until then, if none comes.
    until_scheduled="f8",
    runs_out="i8",  # The day on which the forecast uses up all that is due before the scheduled delivery.
)


@inner
def _short(risk: Record, mean: float, supplied: float) -> float:
    """The expected shortage. Variance is taken to grow evenly with the mean, through the two that `risk` has."""
    slope = (risk.variance - risk.lead_variance) / max(risk.mean - risk.lead_mean, TINY)
    centre, scale = shape_of(mean, risk.trust * max(risk.lead_variance + slope * (mean - risk.lead_mean), 0.0))
    return shortage(centre, scale, supplied)


@kernel
def expose(items: Array, curves: Array, open_orders: OpenOrders, risks: Array, waits: Array, exposures: Array) -> None:
    """From one arrival to the next, an item loses the growth of its expected shortage G(q(t), supply). Ours.

    Demand that is forecast to be lost before an arrival counts as supplied.
    items, risks, waits: [item]. curves: [item, days + 1], to the last scheduled day. exposures: [item], out.
    """
    for i in range(len(items)):
        item, wait, exposure, q = items[i], waits[i], exposures[i], curves[i]
        exposure.runs_out = wait.scheduled
        if item.earliest_arrival >= wait.scheduled:
            continue
        supplied, order, _, _ = until_arrival(item, q, NOISE * q[-1], open_orders, False)
        now, lost = item.earliest_arrival, 0.0
        while now < wait.scheduled:
            due = open_orders.days[order] if order < item.open_to else wait.scheduled
            end = min(due, wait.following if now < wait.following else wait.scheduled, wait.scheduled)
            lost += max(_short(risks[i], q[end], supplied) - _short(risks[i], q[now], supplied), 0.0)
            if end <= wait.following:
                exposure.until_following = lost
            exposure.runs_out = min(exposure.runs_out, max(first_above(q, supplied * (1 + TIE)), now))
            if end < wait.scheduled and end == due:
                supplied = max(supplied, q[end]) + open_orders.quantities[order]
                exposure.runs_out = wait.scheduled
                order += 1
            now = end
        exposure.until_scheduled = lost


@kernel
def running_totals(rates: Array, week: Array, buckets: Array, weekdays: Array, ends: Array, curves: Array) -> None:
    """curves[i, t] = Σ rates[i, buckets[d]] × week[i, weekdays[d]] over the days d before both t and ends[i]. Ours.

    rates: [item, bucket]. week: [item, 7]. buckets, weekdays: [day], unsigned. curves: [item, day + 1], out.
    """
    for i in range(len(ends)):
        rate, shape, later = rates[i], week[i], curves[i, 1:]
        curves[i, 0] = total = 0.0
        for d in range(ends[i]):
            total += rate[buckets[d]] * shape[weekdays[d]]
            later[d] = total
        later[ends[i] :] = total
