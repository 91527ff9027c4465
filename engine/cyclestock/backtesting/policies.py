"""The policies compared, and the fill-rate targets that each is run at."""

from dataclasses import replace

import numpy as np
import polars as pl

from cyclestock.backtesting.record import Recorded
from cyclestock.backtesting.scenario import Scenario
from cyclestock.forecasting.phase import forecaster_of
from cyclestock.policies.protocol import Policy, Review
from cyclestock.policies.rivals.min_max import Current, MinMax
from cyclestock.policies.rivals.periodic import Periodic
from cyclestock.policies.rolling.control import ReplenishmentRun, RollingControl
from cyclestock.policies.rolling.stages import new_stages

_OURS = (0.7, 0.85, 0.9, 0.95, 0.98, 0.995)
# The normal formula falls far short of its target on lumpy demand, so the rivals' dial goes much further.
_NORMAL = (0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.997, 0.999, 0.9999, 0.99999, 0.999999, 1 - 1e-9, 1 - 1e-13)

TARGETS: dict[str, tuple[float | None, ...]] = {
    "cyclestock": _OURS,
    "paper": _OURS,
    "periodic": _NORMAL,
    "min_max": _NORMAL,
    "min_max_shared": _NORMAL,
    "current": (None,),
}


class Nightly:
    """The rolling control at one target, with each night's stages as the next one's `previous`."""

    def __init__(self, scenario: Scenario, items: pl.DataFrame, fill_rate: float, **settings: str) -> None:
        self._scenario = scenario
        self._items = items
        self._stages = new_stages(len(scenario.inputs.groups))
        self._fill_rate = fill_rate
        self._settings = settings

    def propose(self, review: Review) -> ReplenishmentRun:
        inputs = review.inputs.with_terms(fill_rate=np.full(len(review.inputs.items), self._fill_rate))
        review = replace(review, inputs=inputs, settings=review.settings.model_copy(update=self._settings))
        source = Recorded.of(review.past, self._scenario.buckets)
        forecaster = forecaster_of(self._scenario.lessons, source, self._items, review.past.rows)
        run = RollingControl(self._stages).propose(replace(review, forecaster=forecaster))
        self._stages = run.stages
        return run


def make_policy(name: str, target: float | None, scenario: Scenario, items: pl.DataFrame) -> Policy:
    inputs, launch = scenario.inputs, scenario.launch
    fill_rate = target or min(max(scenario.whole.settings.term("fill_rate"), _NORMAL[0]), _NORMAL[-1])
    if name == "cyclestock":
        return Nightly(scenario, items, fill_rate)
    if name == "paper":
        return Nightly(scenario, items, fill_rate, method="linear", selection="last_cycle")
    if name == "periodic":
        return Periodic(inputs, launch, fill_rate, scenario.whole.workspace)
    if name == "current":
        return Current(inputs, launch, fill_rate, items)
    return MinMax(inputs, launch, fill_rate, shared=name == "min_max_shared")
