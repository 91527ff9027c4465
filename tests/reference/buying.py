"""What a buyer would check on written orders, from the definitions of the rules. Day 0 is a Monday."""

import math
from collections import defaultdict

NOISE = 1e-6


def ready_day(supplier, sent):
    if supplier.lead_time_working_days is None:
        return sent + supplier.lead_time_days
    left = supplier.lead_time_working_days
    while left:
        sent += 1
        left -= sent % 7 < 5 and sent not in supplier.closed
    return sent


def price_paid(item, quantity):
    return min([(0, item.unit_cost), *item.breaks], key=lambda b: -b[0] if quantity >= b[0] - NOISE else 1)[1]


def is_override(item, line):
    return bool(item.override) and line.sent == item.override.day


def broken_by(line, item, supplier):
    """The rules without an exception that this line breaks."""
    if item.override and item.override.day <= line.sent <= item.override.until:
        as_given = (line.sent, line.quantity) == (item.override.day, item.override.quantity)
        return [] if as_given else ["override"]
    lot = math.lcm(item.pack_size, item.units_per_purchase_unit)
    holds = {
        "discontinued": not item.discontinued,
        "no_orders_after": item.no_orders_after is None or line.sent <= item.no_orders_after,
        "order_days": line.sent >= 0 and line.sent % 7 in supplier.order_days,
        "delivery_days": line.due % 7 in supplier.delivery_days and line.due not in supplier.closed,
        "lead time": ready_day(supplier, line.sent) <= line.due,
        "packs": abs(line.quantity / lot - round(line.quantity / lot)) < NOISE,
        "min_order_quantity": line.quantity >= max(item.min_order_quantity, 1) - NOISE,
    }
    return [rule for rule, held in holds.items() if not held]


def bill(lines, items, supplier):
    """One supplier's cost of ordering, and its discount."""
    deliveries = defaultdict(list)
    for line in lines:
        deliveries[line.due].append((items[line.sku], line.quantity))
    cost = discount = 0.0
    for load in deliveries.values():
        value = sum(quantity * price_paid(item, quantity) for item, quantity in load)
        weight = sum(quantity * item.unit_weight for item, quantity in load)
        trucks = math.ceil(weight / supplier.truck_weight - NOISE) if supplier.truck_weight else 1
        cost += trucks * supplier.delivery_cost + sum(item.line_cost for item, _ in load)
        cost += supplier.freight_cost * (value < supplier.free_freight_value - NOISE)
        discount += sum(quantity * item.unit_cost for item, quantity in load) - value
    return cost, discount


def below_minimum(lines, items, supplier):
    """What each order lacks, by its day."""
    values = defaultdict(float)
    for line in lines:
        values[line.sent] += line.quantity * price_paid(items[line.sku], line.quantity)
    least = supplier.min_order_value
    return {sent: least - value for sent, value in values.items() if value < least - NOISE}


def sellable(item, daily):
    """Its stock, less what expires unsold."""
    if item.expiry is None or item.expiry >= len(daily):
        return item.on_hand
    return min(item.on_hand, sum(daily[: item.expiry + 1]))


def with_bookings(item):
    """Each week's demand is the greater of the two, and booked units fall on their own day."""
    daily = list(item.daily)
    if item.booked:
        due, units = item.booked
        week = range(due - due % 7, min(due - due % 7 + 7, len(daily)))
        expected = sum(daily[day] for day in week)
        for day in week:
            daily[day] *= max(expected - units, 0) / expected if expected else 0
        daily[due] += units
    return daily
