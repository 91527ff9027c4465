"""Schedules in the paper's idealised setting: n equal cycles of [0, T]."""

import numpy as np

from cyclestock.ingest.catalog import Catalog
from cyclestock.kernels.continuous import best_counts
from cyclestock.kernels.records import Profile, Schedule
from cyclestock.planning.closed_form import better_cycle, linear_cycle
from cyclestock.planning.problem import Problem
from cyclestock_io.arrays import Array
from cyclestock_io.schema import InputError

MOST_CYCLES = 20_000
_REAL_TERMS = (
    "line_cost",
    "on_hand",
    "safety_stock",
    "lead_time_days",
    "delivery_days",
    "min_order_quantity",
    "min_order_value",
    "max_cover_days",
    "receiving_capacity",
)


def continuous_schedule(problem: Problem, profile: Profile) -> tuple[Schedule, Array]:
    groups, horizon = problem.groups, problem.horizon
    fixed = groups["cycle"] > 0
    if (groups["delivery_cost"][~fixed] == 0).any():
        raise InputError("continuous needs a delivery_cost above 0: free deliveries would never stop.")
    best = (horizon / np.where(fixed, horizon, linear_cycle(groups))).clip(1, MOST_CYCLES + 1)
    counts = np.rint(horizon / better_cycle(groups, horizon / np.ceil(best), horizon / np.floor(best))).astype(int)
    if problem.settings.method == "equal_cycle":
        best_counts(profile, groups, problem.rules, counts, np.empty(MOST_CYCLES + 1))
    if ((counts == 0) | (counts > MOST_CYCLES)).any():
        raise InputError(f"continuous would need over {MOST_CYCLES:,} cycles. Raise delivery_cost, or turn it off.")
    cycles = np.where(fixed, groups["cycle"], horizon / counts)
    counts = np.where(fixed, np.ceil(horizon / cycles), counts).astype(np.int64) * (groups["first_day"] < horizon)
    steps = np.arange(counts.max(initial=0) + 1)
    times = np.where(fixed[:, None], steps * cycles[:, None], steps * horizon / counts.clip(1)[:, None])
    return Schedule(np.where(steps < counts[:, None], times, horizon), counts), cycles


def refuse_real_terms(catalog: Catalog) -> None:
    given = [name for name in _REAL_TERMS if (catalog.items[name] != 0).any()]
    given += ["open_orders"] if catalog.open_orders is not None and catalog.open_orders.height else []
    given += ["closures"] if catalog.closures.height else []
    if given:
        raise InputError(
            f"continuous is the paper's idealised setting, without {', '.join(given)}. Remove these, or turn it off."
        )
