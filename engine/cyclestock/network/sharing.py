"""Cutting order lines down to a limit, where that loses least."""

from collections.abc import Sequence

import numpy as np

from cyclestock.kernels.records import TIE
from cyclestock.kernels.sharing import BRANCH, MOST_BRANCHES, Scratch, expected_losses, share_out
from cyclestock_io.arrays import Array

_DECIMALS = 9  # Adding up fractional packs leaves noise beyond these.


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
    chosen = chosen[np.argsort(pools[chosen], kind="stable")]
    claims, given = claims[chosen], np.broadcast_to(firm, len(result))[chosen].astype(np.float64)
    edges = np.append(np.flatnonzero(np.diff(pools[chosen], prepend=-1)), len(chosen))
    limits = _usable(claims, result[chosen], edges, limits[short].astype(np.float64))
    for wish in wishes:
        high = np.maximum(wish[chosen], given)
        if (high > given).any():
            merit, cover, trial = np.empty((3, len(given)))
            heap, path = np.empty(len(given), np.int64), np.empty(MOST_BRANCHES, BRANCH)
            scratch = Scratch(heap, merit, cover, given.copy(), high, trial, path)
            share_out(claims, edges, limits, given, scratch)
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


def at_risk(claims: Array, asked: Array, given: Array) -> Array:
    """[claim] The worth of the further sales that it is expected to lose."""
    losses = np.empty((2, len(claims)))
    for quantities, own in zip((given, asked), losses, strict=True):
        expected_losses(claims, np.array(quantities, np.float64), own)
    return losses[0] - losses[1]
