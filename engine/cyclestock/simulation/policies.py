"""The policies compared, and the fill-rate targets that each is run at."""

from cyclestock.settings import Settings
from cyclestock.simulation.min_max import Current, MinMax
from cyclestock.simulation.nightly import Nightly
from cyclestock.simulation.periodic import Periodic
from cyclestock.simulation.replay import Policy
from cyclestock.simulation.scenario import Scenario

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


def make_policy(name: str, target: float | None, scenario: Scenario, settings: Settings) -> Policy:
    fill_rate = target or min(max(settings.term("fill_rate"), _NORMAL[0]), _NORMAL[-1])
    if name == "paper":
        settings = settings.model_copy(update={"method": "linear", "selection": "last_cycle"})
    if name in ("cyclestock", "paper"):
        return Nightly(scenario, settings, fill_rate)
    if name == "periodic":
        return Periodic(scenario, fill_rate)
    if name == "current":
        return Current(scenario, fill_rate)
    return MinMax(scenario, fill_rate, shared=name == "min_max_shared")
