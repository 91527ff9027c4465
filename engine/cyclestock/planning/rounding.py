"""Rounding to packs and minimum order quantities. Quantities up to `noise` are float noise, and are forgiven."""

import math

import numpy as np

from cyclestock.numerics.fields import Record
from cyclestock_io.arrays import Array
from cyclestock_io.jit import inner, kernel

_PRECISION = 1e-14  # A float holds about 16 digits, so this share of a pack or a minimum is never meant.
_LOT_NOISE = 1e-13  # The same for a lot, which has been through a few more operations.
_LEAST_NOISE = 1e-30  # Keeps the logarithm finite for an item without demand or terms.
_GUARD_DIGITS = 2  # Kept below the noise, so that tidying errs by far less than is forgiven.
_WANTED_NOISE = 1e-9  # In packs, or else units. A lone quantity has no curve to take its noise from.


@inner
def decimals(item: Record, noise: float) -> float:
    """A power of ten that rounds float noise off this item's lots, or 0 if they are whole numbers."""
    if item.pack_size == np.floor(item.pack_size) > 0:
        return 0.0
    finest = max(noise, _PRECISION * item.pack_size, _PRECISION * item.min_order_quantity, _LEAST_NOISE)
    return float(10.0 ** np.ceil(_GUARD_DIGITS - math.log10(finest)))


@inner
def tidy(lot: float, scale: float) -> float:
    """The lot without float noise. `scale` is the item's `decimals`."""
    return np.rint(lot * scale) / scale if scale >= 1 else lot


@inner
def packs_up(quantity: float, pack_size: float, noise: float) -> float:
    return float(np.ceil((quantity - noise) / pack_size) * pack_size)


@inner
def packs_down(quantity: float, pack_size: float, noise: float) -> float:
    return float(np.floor((quantity + noise) / pack_size) * pack_size)


@inner
def only_whole_packs(item: Record, scale: float) -> bool:
    """Whether any number of packs is an orderable lot, and a whole number of units."""
    return bool(scale == 0 and item.min_order_quantity <= item.pack_size)


@inner
def _raise_to_terms(item: Record, noise: float, need: float, scale: float) -> float:
    lot = max(need, item.min_order_quantity)
    if item.pack_size > 0:
        lot = np.ceil((lot - max(noise, _LOT_NOISE * lot)) * (1 / item.pack_size)) * item.pack_size
    return tidy(lot, scale)


@inner
def orderable(item: Record, noise: float, need: float, scale: float) -> float:
    """The least lot that meets `need`: 2.1 in packs of 0.3 is 7 packs."""
    lot = _raise_to_terms(item, noise, need, scale)
    return lot if need > noise else 0.0


@inner
def within(item: Record, noise: float, room: float, scale: float) -> float:
    """The greatest orderable lot that fits, or 0."""
    lot = packs_down(room, item.pack_size, noise) if item.pack_size > 0 else room
    return tidy(lot, scale) if lot > noise and lot >= item.min_order_quantity - noise else 0.0


@inner
def share(item: Record, noise: float, lot: float, held: float, wanted: float, room: float) -> float:
    """How much of `lot` to add to a lot of `held`: `wanted`, but at most `room`, and both stay orderable."""
    least = max(item.min_order_quantity - held, 0.0)
    amount = max(wanted, least)
    kept = item.min_order_quantity
    if item.pack_size > 0:
        amount = packs_up(amount, item.pack_size, noise)
        room = packs_down(room, item.pack_size, noise)
        kept = packs_up(kept, item.pack_size, noise)
    if lot - amount < max(kept - noise, noise) and lot <= room + noise:
        return lot  # What stayed behind could not be ordered.
    amount = min(amount, room, lot - kept)
    return amount if amount > noise and amount >= least - noise else 0.0


@kernel
def round_up(items: Array, wanted: Array, quantities: Array) -> None:
    """quantity = ⌈max(wanted, minimum) / pack⌉ · pack, or 0 if nothing is wanted. Ours.

    items, wanted, quantities: [item].
    """
    for i in range(len(items)):
        item = items[i]
        noise = _WANTED_NOISE * item.pack_size if item.pack_size > 0 else _WANTED_NOISE
        lot = _raise_to_terms(item, noise, wanted[i], decimals(item, noise))
        quantities[i] = lot if wanted[i] > _WANTED_NOISE and lot > 0 else 0.0
