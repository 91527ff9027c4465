"""Lines under a limit: a centre's stock, a budget, a truck or a minimum. All go through the one ranking of packs."""

from collections.abc import Sequence

import numpy as np

from cyclestock.model.inputs import PlanningInputs
from cyclestock.night.ranking import BRANCH, CLAIM, MOST_BRANCHES, Goal, Scratch, expected_losses, share_out
from cyclestock.numerics.fields import TIE
from cyclestock.rules.packs import whole_packs
from cyclestock_io.arrays import Array

_DECIMALS = 9  # Adding up fractional packs leaves noise beyond these.
_BEST_WITHIN = Goal(at_least=False, paying=False, most_work=100_000)


def claims_of(inputs: PlanningInputs, services: Array, lines: Array) -> Array:
    """[line] CLAIM records at the price and the risk that it was decided on, so that its own quantity is its best."""
    claims, items, own = np.zeros(len(lines), CLAIM), inputs.items.take(lines["item"]), services.take(lines["item"])
    for name in ("stock", "centre", "scale"):
        claims[name] = lines[name]
    claims["pack"], claims["least"] = items["pack_size"], whole_packs(items["min_order_quantity"], items["pack_size"])
    claims["size"], claims["rate"], claims["line_cost"] = 1, own["rate"], items["line_cost"]
    claims["worth"] = own["price"] / (1 - lines["risk"])
    claims["holding"], claims["daily_holding"] = claims["worth"] * lines["risk"], items["holding_cost"]
    claims["enough"] = lines["need"] + lines["covered"] / 2
    return claims


def ranked(
    claims: Array,
    pools: Array,
    amounts: Array,
    low: Array,
    high: Array,
    *,
    at_least: bool = False,
    paying: bool = False,
) -> Array:
    """[claim] From `low` towards `high`, until each pool has added its amount. See `Goal` for the rest."""
    given, chosen = low.copy(), np.flatnonzero((amounts[pools] > 0) & (high > low))
    if len(chosen):
        chosen, edges = _by_pool(chosen, pools)
        claims, low = claims.take(chosen), low[chosen]
        limits = amounts[pools[chosen[edges[:-1]]]] + np.add.reduceat(low * claims["size"], edges[:-1])
        raised = _share(claims, edges, limits, Goal(at_least, paying, 0), low, high[chosen])
        given[chosen] = np.where(raised == low, low, raised.round(_DECIMALS))
    return given


def _by_pool(chosen: Array, pools: Array) -> tuple[Array, Array]:
    chosen = chosen[np.argsort(pools[chosen], kind="stable")]
    return chosen, np.append(np.flatnonzero(np.diff(pools[chosen], prepend=-1)), len(chosen))


def _share(claims: Array, edges: Array, limits: Array, goal: Goal, low: Array, high: Array) -> Array:
    given, merit, cover, trial = np.empty((4, len(low)))
    heap, path = np.empty(len(low), np.int64), np.empty(MOST_BRANCHES, BRANCH)
    share_out(claims, edges, limits, goal, given, Scratch(heap, merit, cover, low.copy(), high.copy(), trial, path))
    return given


def shared(claims: Array, pools: Array, limits: Array, wishes: Sequence[Array], firm: Array | float = 0.0) -> Array:
    """[claim] What it gets of the limit of its pool.

    claims: CLAIM records. wishes: rising quantities, of which each is served in full before the next.
    `firm` units are given whatever the limit.
    """
    result = wishes[-1].copy()
    short = np.bincount(pools, result * claims["size"], len(limits)) > limits * (1 + 1e-12)
    chosen = np.flatnonzero(short[pools])
    if not len(chosen):
        return result
    chosen, edges = _by_pool(chosen, pools)
    claims, given = claims.take(chosen), np.broadcast_to(firm, len(result))[chosen].astype(np.float64)
    limits = _usable(claims, result[chosen], edges, limits[short].astype(np.float64))
    for wish in wishes:
        high = np.maximum(wish[chosen], given)
        if (high > given).any():
            given = _share(claims, edges, limits, _BEST_WITHIN, given, high)
    result[chosen] = np.where(given >= result[chosen] * (1 - TIE), result[chosen], given.round(_DECIMALS))
    return result


def _usable(claims: Array, quantities: Array, edges: Array, limits: Array) -> Array:
    """Where all of a pool's packs are alike, the whole ones that its limit holds. That saves a vain search."""
    packs = claims["pack"] * claims["size"]
    packs = packs * (np.fmod(quantities, claims["pack"].clip(1e-300)) == 0)
    smallest, largest = np.minimum.reduceat(packs, edges[:-1]), np.maximum.reduceat(packs, edges[:-1])
    alike = (smallest == largest) & (smallest > 0)
    limits[alike] = np.minimum(np.floor(limits[alike] / smallest[alike] + 1e-12) * smallest[alike], limits[alike])
    return limits


def losses_of(claims: Array, given: Array) -> Array:
    losses = np.empty(len(claims))
    expected_losses(claims, np.array(given, np.float64), losses)
    return losses


def at_risk(claims: Array, asked: Array, given: Array) -> Array:
    """[claim] The worth of the further sales that it is expected to lose."""
    return losses_of(claims, given) - losses_of(claims, asked)
