"""One ranking of packs. Each further pack of a line gains less than the last, so every limit is met in the same way:
packs are given in the order of their gain for each unit of what is limited. Ours.
"""

import math
from typing import NamedTuple

from cyclestock.numerics.distribution import TINY, shortage
from cyclestock.numerics.fields import TIE, Record, record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

CLAIM = record(
    pack="f8",  # 0 allows any fraction.
    least="f8",  # The smallest line above zero.
    size="f8",  # What a unit takes of the limit.
    stock="f8",  # What it has without the line.
    centre="f8",  # Of the demand that the line is for.
    scale="f8",
    worth="f8",  # Of a unit short.
    rate="f8",  # Its daily demand.
    line_cost="f8",
    holding="f8",  # Of each unit, through the cycle.
    enough="f8",  # The units beyond these stay longer, until all before them have sold.
    daily_holding="f8",
)

BRANCH = record(
    claim="i8",
    low="f8",  # Its range before the split.
    high="f8",
    above="f8",  # Where the upper part begins.
    tried="?",  # Whether the search has gone on to that part.
)

MOST_BRANCHES = 64  # On one path of the search.
_MOST_STEPS = 512  # Of one line. A longer one is given several packs at a time.
_TIED = 1e-4  # Packs whose savings are within about this share of each other go to the fewest days of cover.
_LOG_RANGE = 700.0  # Keeps the logarithm of any size above zero.
_CLOSE = 0.002  # No better share is sought once the saving is within this share of its bound.


class Goal(NamedTuple):
    at_least: bool  # Whether the limit must be reached, or else not be passed.
    paying: bool  # Whether only packs that gain are given.
    most_work: int  # Steps that one pool may spend on seeking a better share than the greedy one.


class Scratch(NamedTuple):
    """[claim], but for the last."""

    heap: Array  # The claims that want more, the most deserving first.
    merit: Array  # What its next step saves for its size, as a rounded logarithm with its sign.
    cover: Array
    low: Array
    high: Array
    trial: Array
    path: Array  # [MOST_BRANCHES] BRANCH records.


@inner
def _loss(claim: Record, given: float) -> float:
    """What is expected to be lost, and what the line costs to place and to hold."""
    short = shortage(claim.centre, max(claim.scale, TINY), claim.stock + given)
    lingering = claim.daily_holding * max(given - claim.enough, 0.0) ** 2 / (2 * claim.rate + TINY)
    return float(claim.worth * short + claim.line_cost * (given > 0) + claim.holding * given + lingering)


@inner
def _step(claim: Record, given: float, most: float) -> float:
    """The units that it would get next."""
    if given < claim.least * (1 - TIE):
        return float(min(claim.least, most) - given)
    step = math.ceil(most / claim.pack / _MOST_STEPS) * claim.pack if claim.pack > 0 else most / _MOST_STEPS
    return float(min(step, most - given))


@inner
def _density(claim: Record, given: float, step: float) -> float:
    return float((_loss(claim, given) - _loss(claim, given + step)) / (step * claim.size + 1e-300))


@inner
def _rate(claims: Array, i: int, given: float, scratch: Scratch) -> None:
    density = _density(claims[i], given, _step(claims[i], given, scratch.high[i]))
    scratch.merit[i] = math.copysign(math.floor((math.log(max(abs(density), 1e-300)) + _LOG_RANGE) / _TIED), density)
    scratch.cover[i] = (claims[i].stock + given) / (claims[i].rate + 1e-300)


@inner
def _before(scratch: Scratch, i: int, j: int) -> bool:
    if scratch.merit[i] != scratch.merit[j]:
        return bool(scratch.merit[i] > scratch.merit[j])
    return bool(scratch.cover[i] < scratch.cover[j] or (scratch.cover[i] == scratch.cover[j] and i < j))


@inner
def _sink(scratch: Scratch, at: int, count: int) -> None:
    heap = scratch.heap
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and _before(scratch, heap[child + 1], heap[child]):
            child += 1
        if not _before(scratch, heap[child], heap[at]):
            return
        heap[at], heap[child] = heap[child], heap[at]
        at = child


@inner
def _fill(
    claims: Array, begin: int, end: int, left: float, goal: Goal, scratch: Scratch
) -> tuple[float, float, int, int]:
    """From `low` towards `high`, each step to the claim that it saves most, into `trial`.

    Returns the saving, or −1 if `low` doesn't fit; a bound on any saving; the steps taken;
    and the first claim whose step didn't fit, or −1.
    """
    given, heap, slack = scratch.trial, scratch.heap, left * 1e-12
    count, saved, bound, steps, split = 0, 0.0, 0.0, end - begin, -1
    for i in range(begin, end):
        given[i] = scratch.low[i]
        left -= given[i] * claims[i].size
        saved += _loss(claims[i], 0.0) - _loss(claims[i], given[i])
        if given[i] < scratch.high[i] * (1 - TIE):
            _rate(claims, i, given[i], scratch)
            heap[count] = i
            count += 1
    if left < -slack:
        return -1.0, 0.0, steps, split
    for at in range(count // 2 - 1, -1, -1):
        _sink(scratch, at, count)
    while count > 0 and (left > 0 or not goal.at_least) and (scratch.merit[heap[0]] > 0 or not goal.paying):
        i, steps = heap[0], steps + 1
        claim = claims[i]
        step = _step(claim, given[i], scratch.high[i])
        fits = step * claim.size <= left + slack
        if not fits and goal.at_least:
            enough = math.ceil(left / claim.size / claim.pack) * claim.pack if claim.pack > 0 else left / claim.size
            step = min(step, enough * (1 + TIE * (claim.pack == 0))) if given[i] >= claim.least * (1 - TIE) else step
        elif not fits:
            if split < 0:
                split, bound = i, saved + left * _density(claim, given[i], step)
            step = max(left, 0.0) / claim.size
            step = math.floor(step / claim.pack + 1e-12) * claim.pack if claim.pack > 0 else step
            step = step if given[i] >= claim.least * (1 - TIE) else 0.0
        saved += _loss(claim, given[i]) - _loss(claim, given[i] + step)
        given[i] += step
        left -= step * claim.size
        if fits and given[i] < scratch.high[i] * (1 - TIE):
            _rate(claims, i, given[i], scratch)
        else:
            count -= 1
            heap[0] = heap[count]
        _sink(scratch, 0, count)
    return saved, max(bound, saved), steps, split


@inner
def _share_pool(claims: Array, begin: int, end: int, limit: float, goal: Goal, given: Array, scratch: Scratch) -> None:
    """Large packs can mislead the greedy fill. So branch and bound, depth first, on the step that didn't fit."""
    low, high, path = scratch.low, scratch.high, scratch.path
    best, work, depth = 0.0, 0, 0
    while work <= goal.most_work:
        saved, bound, steps, i = _fill(claims, begin, end, limit, goal, scratch)
        if work == 0 or saved > best * (1 + _CLOSE / 4):
            best = max(saved, 0.0)
            for k in range(begin, end):
                given[k] = scratch.trial[k]
        work += steps
        if i >= 0 and bound > best * (1 + _CLOSE) and depth < len(path):
            below, branch = scratch.trial[i], path[depth]
            above = claims[i].least if below < claims[i].least * (1 - TIE) else below + claims[i].pack
            if above > below:
                branch.claim, branch.low, branch.high = i, low[i], high[i]
                branch.above, branch.tried = min(above, high[i]), False
                high[i], depth = below, depth + 1
                continue
        while depth > 0 and path[depth - 1].tried:
            depth -= 1
            low[path[depth].claim] = path[depth].low
        if depth == 0:
            return
        branch = path[depth - 1]
        low[branch.claim], high[branch.claim], branch.tried = branch.above, branch.high, True


@kernel
def share_out(claims: Array, edges: Array, limits: Array, goal: Goal, given: Array, scratch: Scratch) -> None:
    """Give each pool's claims between scratch.low and scratch.high, so as to lose least at its limit.

    claims: [claim] CLAIM records. edges: [pool + 1]. limits: [pool]. given: [claim], out.
    """
    for pool in range(len(limits)):
        _share_pool(claims, edges[pool], edges[pool + 1], limits[pool], goal, given, scratch)


@kernel
def expected_losses(claims: Array, given: Array, losses: Array) -> None:
    """What each claim is expected to lose with the units given. losses: [claim], out."""
    for i in range(len(claims)):
        losses[i] = _loss(claims[i], given[i])
