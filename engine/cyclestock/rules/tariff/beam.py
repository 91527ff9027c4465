"""The cheapest lots under a supplier's terms, by a beam search through its deliveries. Ours.

A path is the lots so far. At each delivery that an item needs, it branches into the `offers`. Paths that next need the
same delivery compete, with a credit for what they have bought ahead. The search runs on all items together, and then
on each alone beside the others' lots.
"""

from typing import NamedTuple

import numpy as np

from cyclestock.numerics.fields import TIE, Record, record
from cyclestock.planning.bill import Load, delivery_cost, line_cost, load_of, trucks_for
from cyclestock.rules.tariff.offers import (
    BEST_BREAK,
    Goods,
    cover,
    days_due,
    first_unmet,
    loaded,
    price_at,
    reach_breaks,
    top_up,
)
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner

PATH = record(
    cost="f8",  # Of its deliveries and lines.
    held="f8",  # Σ h × the days on which its units are due. With the cost, that gives their holding.
    rank="f8",  # Infinity if the place is free.
    last="i8",  # Its last delivery, or -1.
    parent="i8",  # Its place there.
    deliveries="i8",
)
_TOO_LONG = 4  # A delivery whose holding costs this many times all that it can save is better split.
_TOP_UPS = 4  # To the minimum, to full trucks, to free freight, and to full trucks again.


class Beam(NamedTuple):
    paths: Array  # [delivery + 1, place] PATH records, by the delivery that they need next.
    supplied: Array  # [delivery + 1, place, item] Their running totals.
    trial: Array  # [item]
    others: Array  # [delivery] LOAD records of the lines that stay as they are.


@inner
def _offer(some: Goods, supply: Record, beam: Beam, at: tuple[int, int, int], load: Load, open_end: bool) -> float:
    """Keep the path that the trial continues, if it is among the best. Returns what the trial costs to hold."""
    k, place, end = at
    path, before, count = beam.paths[k, place], beam.supplied[k, place], len(some.days) - 1
    cost, held, credit, early = path.cost, 0.0, 0.0, 0.0
    following = count
    for i in range(len(beam.trial)):
        item, total = some.items[i], beam.trial[i]
        lot = total - before[i]
        due, unmet = days_due(some, i, total, end)
        following = min(following, unmet)
        cost += line_cost(item, price_at(some, i, k, lot), lot, some.days[k])
        held += item.holding_cost * due
        early += item.holding_cost * lot * some.days[k]
        credit += some.worth[i] * total
    for later in range(k + 1, following):
        if beam.others[later].listed > 0:
            following = later
            break
    unfinished = open_end and following == count and path.deliveries == 1  # Later nights will add to it.
    cost += supply.delivery_cost * trucks_for(load) if unfinished else delivery_cost(supply, load)
    rank = cost + held - credit
    paths, worst = beam.paths[following], 0
    for other in range(len(paths)):
        if abs(paths[other].rank - rank) <= TIE * abs(rank):
            return held - path.held - early
        if paths[other].rank > paths[worst].rank:
            worst = other
    if rank < paths[worst].rank:
        kept = paths[worst]
        kept.cost, kept.held, kept.rank = cost, held, rank
        kept.last, kept.parent, kept.deliveries = k, place, path.deliveries + 1
        for i in range(len(beam.trial)):
            beam.supplied[following, worst, i] = beam.trial[i]
    return held - path.held - early


@inner
def _branch(some: Goods, supply: Record, beam: Beam, at: tuple[int, int, int], open_end: bool) -> bool:
    """Offer all the ways of covering until delivery `end`. Returns whether a longer cover may still pay."""
    k, place, end = at
    before, others, trial = beam.supplied[k, place], load_of(beam.others, k), beam.trial
    choices = some.goods[0].break_to - some.goods[0].break_from if len(trial) == 1 else 1
    longer = False
    for choice in range(-1, choices):  # The first reaches for no break.
        if not cover(some, k, end, before, trial):
            return False
        if choice >= 0 and not reach_breaks(some, k, choice if len(trial) == 1 else BEST_BREAK, before, trial):
            continue
        load = others
        for step in range(_TOP_UPS + 1):
            if step:
                goal = supply.minimum if step == 1 else supply.free_from if step == 3 else 0.0
                wanted = load[0] < goal * (1 - TIE) < np.inf if step % 2 else load[2] + load[3] > 0
                if not (wanted and top_up(some, k, load, goal, supply.delivery_cost, before, trial)):
                    continue
            load = loaded(some, k, others, before, trial)
            holding = _offer(some, supply, beam, at, load, open_end)
            if choice < 0 and not step:
                saving = supply.delivery_cost + supply.freight + max(load[1] - load[0], 0.0) + some.items[0].line_cost
                longer = holding <= _TOO_LONG * saving or load[0] - others[0] < 2 * supply.minimum
    return longer


@inner
def _next_due(some: Goods, k: int, supplied: Array) -> int:
    """The first delivery from k on at which anything is due beyond what is supplied."""
    first = count = len(some.days) - 1
    for i in range(len(some.items)):
        level = max(supplied[i], some.room.due[i, k]) + some.needs[i].noise
        first = min(first, first_unmet(some.room.due[i], count, level, k))
    return first


@inner
def search(some: Goods, supply: Record, beam: Beam, open_end: bool, covers: int) -> int:
    """The place of the cheapest path through all the deliveries, or -1 if none got through.

    Each path tries so many `covers`, each half as long again as the last: linear time. 0 tries every length.
    """
    count, places = len(some.days) - 1, beam.paths.shape[1]
    for k in range(count + 1):
        for place in range(places):
            beam.paths[k, place].rank = np.inf
    for i in range(len(beam.trial)):
        beam.trial[i] = 0.0
    first = _next_due(some, 0, beam.trial)
    for k in range(first - 1, -1, -1):
        if beam.others[k].listed > 0:
            first = k
    start = beam.paths[first, 0]
    start.cost, start.held, start.rank, start.last, start.deliveries = 0.0, 0.0, 0.0, -1, 0
    for i in range(len(beam.trial)):
        beam.supplied[first, 0, i] = 0.0
    for k in range(first, count):
        for place in range(places):
            end, tried = k + 1, 0
            while beam.paths[k, place].rank < np.inf and end <= count:
                longer = _branch(some, supply, beam, (k, place, end), open_end)
                following = _next_due(some, end, beam.supplied[k, place]) + 1
                tried += 1
                if covers and end < count:
                    following = min(max(following, end + (end - k + 1) // 2), count)
                    if (not longer or tried == covers) and following < count:
                        break
                end = following if longer or following > count else count  # At last, all that is left.
    best, least = -1, np.inf
    for place in range(places):
        if beam.paths[count, place].rank < least:
            best, least = place, beam.paths[count, place].rank
    return best
