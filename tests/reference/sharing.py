"""Sharing out a limit among order lines, by trying every share."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple


class Claim(NamedTuple):
    pack: float
    least: float
    size: float
    stock: float
    mean: float
    scale: float
    worth: float
    rate: float


def loss(claim: Claim, given: float) -> float:
    """The worth of the expected shortage: the midpoint sum of the chance that demand exceeds each level."""
    level = claim.stock + given
    if claim.scale == 0:
        return claim.worth * max(claim.mean - level, 0)
    step = claim.scale / 50
    steps = math.ceil((claim.mean + 20 * claim.scale - level) / step)
    chances = (1 / (1 + math.exp((level + (n + 0.5) * step - claim.mean) / claim.scale)) for n in range(steps))
    return claim.worth * step * sum(chances)


def choices(claim: Claim, asked: float) -> list[float]:
    """Nothing, or whole packs from its smallest line up."""
    return [0.0] + [n * claim.pack for n in range(1, round(asked / claim.pack) + 1) if n * claim.pack >= claim.least]


def best_saving(claims: Sequence[Claim], asked: Sequence[float], limit: float) -> float:
    options = [
        [(units * claim.size, loss(claim, 0) - loss(claim, units)) for units in choices(claim, most)]
        for claim, most in zip(claims, asked, strict=True)
    ]
    return max(
        sum(saved for _, saved in share) for share in product(*options) if sum(size for size, _ in share) <= limit
    )
