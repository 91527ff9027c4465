"""The policies compared, and the fill-rate targets that each is run at."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from cyclestock.backtesting.carry import OwnForecast
from cyclestock.backtesting.own_sales import Night, Replayed
from cyclestock.backtesting.rivals.min_max import Current, MinMax
from cyclestock.backtesting.rivals.periodic import Periodic, PeriodicForecast, PeriodicWaste
from cyclestock.backtesting.scenario import Scenario
from cyclestock.methods.solution import Situation
from cyclestock.model.inputs import NO_ORDERS, Orders, joined
from cyclestock.network.needs import figures_of, planned_orders
from cyclestock.night.decide import as_orders, decide, tonight_of
from cyclestock.night.limits import claims_of
from cyclestock.night.project import levelled, project
from cyclestock.night.stages import new_stages
from cyclestock.night.state import with_last_deliveries
from cyclestock.planning.firm import with_firm
from cyclestock.rules.dock.levelling import has_dock
from cyclestock_io.arrays import Array

_OURS = (0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.965, 0.98, 0.99, 0.995)
_PAPER = (0.7, 0.85, 0.9, 0.93, 0.95, 0.98, 0.995)  # Fewer, since each is as slow to run as one of ours.
# The normal formula falls far short of its target on lumpy demand, so the rivals' dial goes much further.
_NORMAL: tuple[float, ...] = (0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9998)
_NORMAL += (0.9999, 0.99999, 0.999999, 1 - 1e-9, 1 - 1e-13)
_CHANCES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 0.9995, 0.99999, 1 - 1e-9)  # Each is Φ(z).

TARGETS: dict[str, tuple[float | None, ...]] = {
    "cyclestock": _OURS,
    "paper": _PAPER,
    "own_shipments": _OURS,
    "periodic_forecast": _CHANCES,
    "periodic_waste": (0.2, 0.35, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98),
    "periodic": _NORMAL,
    "min_max": _NORMAL,
    "min_max_shared": _NORMAL,
    "current": (None,),
}

# Of the closed form or the shelf life, that a rival may pick from in hindsight.
CYCLE_MULTIPLES = {"periodic_forecast": (0.5, 0.7, 1.0, 1.4), "periodic_waste": (0.2, 0.3, 0.4, 0.6, 1.0)}
_MOST_ITEMS = 1 << 14  # Side by side. More save no time, and leave threads without work.
_ROLLING = {"cyclestock": {}, "paper": {"method": "linear", "selection": "last_cycle"}, "own_shipments": {}}
POOLING = ("cyclestock", "paper")  # Whose centres plan on their stores' planned orders.
# What a centre may aim at in hindsight, where None is its default. Other policies have only the stores' target.
CENTRE_TARGETS: dict[str, tuple[float | None, ...]] = dict.fromkeys(("cyclestock", "own_shipments"), (None, 0.8))


class Dial(NamedTuple):
    target: float | None  # None leaves the items as they are configured.
    cycle_multiple: float = 1.0
    centre_target: float | None = None

    def of_centre(self) -> "Dial":
        return self._replace(target=self.centre_target or self.target)


def runs_of(scenarios: Sequence[Scenario], priced: bool, perishing: bool) -> Iterator[tuple[str, list[Dial]]]:
    """Each policy's dials, in runs whose records of sales fit in memory.

    Several scenarios are a network. `priced` and `perishing` are whether an item of any warehouse may have a
    lost_sale_cost, and a shelf life.
    """
    first, networked = scenarios[0], len(scenarios) > 1
    room = min(first.workspace.largest_array // (4 * len(first.edges)), _MOST_ITEMS)
    room //= sum(len(scenario.launch) for scenario in scenarios)
    docked = any(has_dock(scenario.whole.inputs) for scenario in scenarios)
    for name, targets in TARGETS.items():
        if name == "own_shipments" and not networked:
            continue
        if name == "periodic_waste" and not perishing:
            continue
        centres = CENTRE_TARGETS.get(name, (None,)) if networked else (None,)
        multiples = CYCLE_MULTIPLES.get(name, (1.0,))
        dials = [Dial(*dial) for dial in product(targets, multiples, centres)]
        if name == "cyclestock" and priced and None not in targets:
            dials.append(Dial(None))
        most = 1 if name in _ROLLING and docked else max(room, 1)
        count = -(-len(dials) // most)
        for run in range(count):
            yield name, dials[run * len(dials) // count : (run + 1) * len(dials) // count]


class Nightly:
    """The decision of `replenish`, with each night's stages as the next one's `previous`."""

    def __init__(self, scenario: Scenario, targets: Array, own: Array, settings: dict[str, str]) -> None:
        """targets, own: [item] Its fill rate or NaN, and whether that holds in a centre too."""
        self._scenario, self._settings = scenario, settings
        self._forecast = OwnForecast(scenario)
        self._stages = new_stages(len(scenario.inputs.groups))
        given, dialled = scenario.inputs.terms, ~np.isnan(targets)
        self._terms = {
            "fill_rate": np.where(dialled, targets, given["fill_rate"]),
            "lost_sale_cost": np.where(dialled, np.nan, given["lost_sale_cost"]),
            "own_service": np.where(dialled, own, given["own_service"]),
        }
        self.planned, self.figures = NO_ORDERS, np.zeros(0)  # Tonight's, for a centre.
        self.claims: Array = np.zeros(0)

    def orders(self, night: Night) -> Orders:
        return self.answer(self.situation(night), night)

    def situation(self, night: Night) -> Situation:
        situation = self._scenario.situation(night)
        return replace(
            situation,
            inputs=situation.inputs.with_terms(**self._terms),
            settings=situation.settings.model_copy(update=self._settings),
            carried=partial(self._forecast.fit, night.record),
        )

    def answer(self, situation: Situation, night: Night, whole_plan: bool = False) -> Orders:
        """A `whole_plan` is projected too, for the centres."""
        docked = has_dock(situation.inputs)
        tonight = tonight_of(situation, self._stages, projected=whole_plan or docked)
        lines = levelled(tonight, decide(tonight))[0] if docked else decide(tonight)
        orders = as_orders(lines)
        self._stages = with_last_deliveries(tonight.stages, with_firm(tonight.inputs, orders), tonight.chances.ends)
        if whole_plan:
            solutions = project(tonight, lines).solutions()
            self.planned = joined(solution.in_situation(planned_orders(solution)) for solution in solutions)
            self.figures, self.claims = figures_of(tonight), claims_of(tonight.inputs, tonight.services, lines)
        return orders._replace(day=orders.day + night.day)


def make_policy(name: str, dials: Sequence[Dial], scenario: Scenario) -> Replayed:
    """The scenario has a replica for each dial."""
    inputs, launch, workspace = scenario.inputs, scenario.repeated(scenario.launch), scenario.workspace
    targets, multiples, centres = np.array(dials, np.float64).T
    targets = targets.repeat(len(scenario.launch))
    if name in _ROLLING:
        return Nightly(scenario, targets, ~np.isnan(centres).repeat(len(scenario.launch)), _ROLLING[name])
    targets[np.isnan(targets)] = np.clip(scenario.whole.settings.term("fill_rate"), _NORMAL[0], _NORMAL[-1])
    if name in CYCLE_MULTIPLES:
        rival = PeriodicForecast if name == "periodic_forecast" else PeriodicWaste
        multiples = multiples.repeat(len(scenario.whole.inputs.groups))
        return rival(inputs, OwnForecast(scenario, weekly=False), targets, multiples, workspace)
    if name == "periodic":
        return Periodic(inputs, launch, targets, workspace)
    if name == "current":
        return Current(inputs, launch, targets, scenario.catalog)
    return MinMax(inputs, launch, targets, shared=name == "min_max_shared")
