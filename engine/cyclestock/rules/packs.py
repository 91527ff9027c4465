"""Packs and minimum quantities: a lot is raised to the minimum, then to whole packs, and its surplus carries forward.

Lots are rounded as they are sized, since each one's surplus lowers the next. The pack is the least common
multiple of `pack_size` and `units_per_purchase_unit`.
"""

from fractions import Fraction

import numpy as np

from cyclestock.model.chunk import Chunk
from cyclestock.model.days import Horizon
from cyclestock.model.inputs import distinct_pairs
from cyclestock.numerics.fields import TIE
from cyclestock.planning.rounding import round_up
from cyclestock.rules.base import Rule, RuleInputs
from cyclestock.settings import Settings
from cyclestock_io.arrays import Array

_ROUNDED = 1e-5  # The share by which a written unit may miss what it stands for, as 0.083333 does a twelfth.
_MOST_PARTS = 100  # A larger denominator would take an exact decimal for such a rounded fraction.


class Packs(Rule):
    name = "packs"

    def read(self, chunk: Chunk, horizon: Horizon, settings: Settings) -> RuleInputs:
        if settings.continuous:
            return RuleInputs()
        packs = chunk.numbers("pack_size")
        if chunk.items["units_per_purchase_unit"].max():
            packs = _common_packs(packs, chunk.numbers("units_per_purchase_unit"))
        return RuleInputs(items={"pack_size": packs, "min_order_quantity": chunk.numbers("min_order_quantity")})


def _common_packs(packs: Array, units: Array) -> Array:
    """[item] Each distinct pair is worked out once."""
    firsts, places = distinct_pairs(packs, units)
    return np.array(list(map(_common_multiple, packs[firsts].tolist(), units[firsts].tolist())))[places]


def _common_multiple(pack: float, unit: float) -> float:
    """The least quantity that is whole packs and whole purchase units. Zero allows any."""
    if not pack or not unit:
        return pack or unit
    exact = Fraction(str(pack))
    ratio = exact / Fraction(str(unit))
    simple = ratio.limit_denominator(_MOST_PARTS)
    if not unit.is_integer() and abs(simple - ratio) <= _ROUNDED * ratio:
        ratio = simple
    return float(exact * ratio.denominator)


def purchase_quantities(quantities: Array, units: Array) -> Array:
    """[line] In the supplier's units. Only a quantity that a person has set can be a fraction of one."""
    counted = quantities / np.where(units > 0, units, 1)
    whole = np.rint(counted)
    return np.where((units > 0) & (np.abs(counted - whole) <= 2 * _ROUNDED * counted), whole, counted)


def whole_packs(units: Array, packs: Array) -> Array:
    """Raised to whole packs, whatever the minimum quantity. A pack of zero allows any quantity."""
    return np.where(packs > 0, np.ceil(units / packs.clip(1e-300) * (1 - TIE)) * packs, units)


def orderable(items: Array, wanted: Array) -> Array:
    """[item] The least lot that holds what is wanted."""
    records, quantities = items.view(), np.empty(len(items))
    records.flags.writeable = False  # For every caller, or the kernel would compile twice.
    round_up(records, np.array(wanted, np.float64), quantities)
    return quantities
