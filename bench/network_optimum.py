"""Rationing and the budget against the proven optimum, from HiGHS, on small seeded cases.

A gap is the share of the optimum's saving, in expected lost sales, that ours misses.
"""

from typing import NamedTuple

import highspy
import numpy as np
import polars as pl

from bench.measure import BenchmarkError, Target, print_table, print_targets
from cyclestock.network.settle import fit_budget, ration
from cyclestock_io.arrays import Array

SEEDS = range(1000, 1500)  # The search was tuned on seeds below 1000.
KINDS = ("rationing", "budget")
_EXACT = 1e-6
_LOGISTIC = np.sqrt(3) / np.pi  # Its scale, in deviations.


class Case(NamedTuple):
    lines: pl.DataFrame
    limit: float  # In units at `price`, which is 1 for rationing.


def generate(kind: str, seed: int) -> Case:
    """2 to 12 lines with mixed packs, a third with a minimum quantity. The limit is 10% to 90% of what they ask."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 13))
    rate, pack = rng.lognormal(1, 0.8, count), rng.choice([1.0, 1.0, 6.0, 12.0, 24.0], count)
    mean = rate * rng.uniform(5, 20, count)
    deviation, stock = np.sqrt(mean * rng.uniform(1, 4, count)), np.floor(mean * rng.uniform(0, 0.7, count))
    least = pack * np.ceil(mean * rng.uniform(0.2, 1, count) / pack) * (rng.random(count) < 1 / 3)
    quantity = np.maximum(pack * np.ceil((mean + 1.5 * deviation - stock) / pack), least)
    price = rng.lognormal(2, 0.8, count).round(2) if kind == "budget" else np.ones(count)
    figures = {"quantity": quantity, "price": price, "pack": pack, "least": least, "stock": stock, "rate": rate}
    figures |= {"centre": mean, "scale": _LOGISTIC * deviation, "worth": price * rng.uniform(0.1, 0.6, count)}
    source = pl.lit("dc" if kind == "rationing" else None, pl.String)
    lines = pl.DataFrame(figures).with_columns(sku=pl.lit("a"), ships_from=source, booked=0.0, overridden=False)
    return Case(lines, float(np.floor(quantity @ price * rng.uniform(0.1, 0.9))))


def ours(kind: str, case: Case) -> Array:
    if kind == "budget":
        return fit_budget(case.lines, case.limit)
    return ration(case.lines, pl.DataFrame({"warehouse": "dc", "sku": "a", "units": case.limit}))


def savings(line: dict[str, float]) -> dict[float, float]:
    """What each quantity that a line may be cut to saves, worked out without the engine."""
    units = np.append(0, np.arange(max(line["least"], line["pack"]), line["quantity"] + 1, line["pack"]))
    lost = line["worth"] * line["scale"] * np.logaddexp(0, (line["centre"] - line["stock"] - units) / line["scale"])
    return dict(zip(units, lost[0] - lost, strict=True))


def optimum(case: Case) -> float:
    """The proven bound on the saving. Each line takes one of its quantities."""
    model = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": _EXACT, "presolve": "off"}.items():
        model.setOptionValue(option, value)
    saved, used = [], []
    for line in case.lines.to_dicts():
        options = [(model.addBinary(), units, saving) for units, saving in savings(line).items()]
        model.addConstr(model.qsum(chosen for chosen, _, _ in options) == 1)
        saved += [chosen * saving for chosen, _, saving in options]
        used += [chosen * (units * line["price"]) for chosen, units, _ in options]
    model.addConstr(model.qsum(used) <= case.limit)
    model.maximize(model.qsum(saved))
    return float(abs(model.getInfo().mip_dual_bound))


def gap(kind: str, seed: int) -> float:
    """In percent."""
    case = generate(kind, seed)
    given, bound = ours(kind, case), optimum(case)
    if given @ case.lines["price"].to_numpy() > case.limit + _EXACT:
        raise BenchmarkError("A share exceeds its limit.")
    saved = sum(savings(line)[units] for line, units in zip(case.lines.to_dicts(), given, strict=True))
    return float(100 * (bound - saved) / max(bound, _EXACT))


def report(workload: object, repeats: int) -> None:
    """The cases are seeded, so the workload is not used."""
    found = {kind: np.array([gap(kind, seed) for seed in SEEDS]) for kind in KINDS}
    if min(gaps.min() for gaps in found.values()) < -1e-3:
        raise BenchmarkError("A share saves more than the bound of HiGHS.")
    rows = [(kind, f"{gaps.mean():.3f}%", f"{gaps.max():.2f}%", f"{(gaps > 1).sum()}") for kind, gaps in found.items()]
    print_table(("Step", "Mean gap", "Worst", f"Of {len(SEEDS)}, above 1%"), rows)
    print_targets([Target(f"Worst gap of {kind}", gaps.max(), 1, "%") for kind, gaps in found.items()])
