"""The joint search and its bound against the proven optimum, from HiGHS on one thread.

Costs leave out the holding within a period, which no plan can avoid.
"""

import statistics
import time
from dataclasses import dataclass

import highspy
import numpy as np

from bench.measure import BenchmarkError, Target, print_table, print_targets
from cyclestock.methods.joint.blocks import Joint
from cyclestock.methods.joint.search import dual_bounds, improve_days
from cyclestock.model.records import GROUP, GROUP_NEED, Schedule
from cyclestock_io.arrays import Array

SEEDS = range(1000, 1120)  # The search was tuned on seeds below 1000.
TIME_LIMIT = 60.0
COPIES = 50
DELIVERY_LEVELS = {"low": 0.25, "middle": 1.0, "high": 4.0}  # K, as a multiple of the sum of the line costs.


@dataclass(frozen=True)
class Instance:
    kind: str
    held: Array  # [item, period] The cost of holding that period's demand for one period.
    line_cost: Array
    delivery_cost: float

    @property
    def first_days(self) -> Array:
        return (self.held > 0).argmax(axis=1)


@dataclass(frozen=True)
class Outcome:
    cost: float
    bound: float
    seconds: float


def generate(seed: int) -> Instance:
    """10 to 40 items over 26 to 52 periods. The seeds take the six kinds of instance in turn."""
    rng = np.random.default_rng(seed)
    items, periods = int(rng.integers(10, 41)), int(rng.integers(26, 53))
    sparse, level = seed % 2 == 1, list(DELIVERY_LEVELS)[seed % 3]
    demand = np.ceil(rng.lognormal(3, 0.8, (items, 1)) * rng.gamma(3, 1 / 3, (items, periods)))
    if sparse:
        sells = rng.random((items, periods)) < 0.35
        sells[np.arange(items), rng.integers(periods, size=items)] = True
        demand *= sells
    line_cost = rng.uniform(10, 100, items)
    held = demand * rng.uniform(0.2, 2, (items, 1))
    kind = f"{'sparse' if sparse else 'dense'}, {level} K"
    return Instance(kind, held, line_cost, DELIVERY_LEVELS[level] * float(line_cost.sum()))


def price(instance: Instance, days: Array) -> float:
    """The cost of opening days[:-1], worked out without the kernels."""
    held, periods = instance.held, np.arange(instance.held.shape[1])
    best = [np.zeros(len(held))]
    for k, end in enumerate(days[1:], 1):
        ways = [best[j] + held[:, a:end] @ (periods[a:end] - a) for j, a in enumerate(days[:k])]
        best.append(np.where(end > instance.first_days, np.min(ways, axis=0) + instance.line_cost, 0))
    return float(best[-1].sum() + instance.delivery_cost * (len(days) - 1))


def facility_model(instance: Instance) -> highspy.HighsLp:
    """Binary deliveries; lines at most their delivery; each demand served by lines on or before it.

    Lines can be continuous, since each item's problem is integral once the deliveries are. A demand is never
    served from so far back that a delivery and line of its own would be cheaper.
    """
    periods = instance.held.shape[1]
    costs = [instance.delivery_cost] * periods
    links: list[tuple[int, int]] = []
    covers: list[range] = []
    for held, line_cost in zip(instance.held, instance.line_cost, strict=True):
        lines: dict[int, int] = {}
        for t in np.flatnonzero(held).tolist():
            sources = []
            for a in range(t, -1, -1):
                # Serving t from a serves all between, so a new line on any day m between may take those over.
                saved = np.cumsum(held[a : t + 1][::-1]) * np.arange(t - a, -1, -1)
                if saved.max() > line_cost + instance.delivery_cost:
                    break
                sources.append(a)
                if a not in lines:
                    lines[a] = len(costs)
                    links.append((len(costs), a))
                    costs.append(line_cost)
            covers.append(range(len(costs), len(costs) + len(sources)))
            links += [(column, lines[a]) for column, a in zip(covers[-1], sources, strict=True)]
            costs += [held[t] * (t - a) for a in sources]
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(costs), len(links) + len(covers)
    model.col_cost_, model.col_lower_, model.col_upper_ = np.array(costs), np.zeros(len(costs)), np.ones(len(costs))
    model.row_lower_ = np.array([-highspy.kHighsInf] * len(links) + [1.0] * len(covers))
    model.row_upper_ = np.array([0.0] * len(links) + [1.0] * len(covers))
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * periods + [kinds.kContinuous] * (len(costs) - periods)
    rows = [*links, *covers]
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = np.cumsum([0, *map(len, rows)])
    model.a_matrix_.index_ = np.array([column for row in rows for column in row])
    model.a_matrix_.value_ = np.array([1.0, -1.0] * len(links) + [1.0] * sum(map(len, covers)))
    return model


def solve_highs(instance: Instance) -> Outcome:
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "time_limit": TIME_LIMIT}.items():
        solver.setOptionValue(option, value)
    solver.passModel(facility_model(instance))
    began = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - began
    info = solver.getInfo()
    return Outcome(info.objective_function_value, info.mip_dual_bound, seconds)


def solve_ours(instance: Instance, repeats: int) -> Outcome:
    """Search COPIES groups in one call, each from a delivery in every period, and time one of them."""
    items, periods = instance.held.shape
    first = int(instance.first_days.min())
    needs = np.zeros(COPIES, GROUP_NEED)
    needs["first_day"] = first
    joint = Joint(
        np.tile(np.pad(instance.held.cumsum(axis=1), ((0, 0), (1, 0))), (COPIES, 1)),
        np.tile(instance.line_cost, COPIES),
        np.tile(instance.first_days, COPIES),
        np.arange(periods)[None],
        np.zeros((COPIES, periods), np.int32),
        needs,
    )
    groups = np.zeros(COPIES, GROUP)
    groups["delivery_cost"] = instance.delivery_cost
    groups["item_from"] = np.arange(COPIES) * items
    groups["item_to"] = groups["item_from"] + items
    times = []
    for _ in range(repeats + 1):  # The first run may compile.
        schedule = Schedule(np.tile(np.arange(periods + 1) + first, (COPIES, 1)), np.full(COPIES, periods - first))
        began = time.perf_counter()
        improve_days(joint, groups, schedule)
        times.append((time.perf_counter() - began) / COPIES)
    cost, within = price(instance, schedule.days[0, : schedule.counts[0] + 1]), instance.held.sum() / 2
    bound = dual_bounds(joint, groups[:1], np.array([cost + within]))[0] - within
    return Outcome(cost, bound, statistics.median(times[1:]))


def report(workload: object, repeats: int) -> None:
    """The instances are seeded, so the workload is not used."""
    figures: dict[str, list[tuple[float, ...]]] = {}
    for seed in SEEDS:
        instance = generate(seed)
        peer, ours = solve_highs(instance), solve_ours(instance, repeats)
        if ours.bound > peer.cost * (1 + 1e-7) or peer.bound > ours.cost * (1 + 1e-7):
            raise BenchmarkError(f"A bound is above a plan on seed {seed}: ours {ours}, HiGHS {peer}")
        gaps = (100 * max(0, ours.cost / peer.bound - 1), 100 * (1 - ours.bound / ours.cost))
        figures.setdefault(instance.kind, []).append((*gaps, peer.seconds, ours.seconds))
    figures = {**dict(sorted(figures.items())), "all": [row for rows in figures.values() for row in rows]}
    mean, lines = statistics.geometric_mean, []
    for kind, rows in figures.items():
        gap, slack, theirs, mine = np.array(rows).T
        cells = (f"{gap.mean():.4f}", f"{gap.max():.3f}", f"{slack.mean():.3f}")
        lines.append((kind, str(len(rows)), *cells, f"{mean(theirs) * 1e3:.0f}", f"{mean(mine) * 1e6:.0f}"))
    print_table(("Instances", "Count", "Mean gap %", "Worst %", "Our bound %", "HiGHS ms", "Ours µs"), lines)
    print(f"\nGaps are to the bound of HiGHS. It ran out of time on {(theirs >= TIME_LIMIT).sum()} instances.")
    print_targets(
        (
            Target("Mean gap", gap.mean(), 0.05, "%"),
            Target("Worst gap", gap.max(), 1, "%"),
            Target("Speed over HiGHS", mean(theirs / mine), 500, "x", at_least=True),
            Target("Our bound below our plan", slack.mean(), 0.5, "%"),
        )
    )
