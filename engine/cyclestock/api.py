"""The public functions. They import the engine when called, so that `--help` stays quick."""

import os
from pathlib import Path
from typing import Any

from cyclestock.result import Result


def plan(demand: Any = None, items: Any = None, **settings: Any) -> Result:
    """Every order for the horizon of `demand`, and what the plan costs.

    Tables are paths, or Polars, Arrow or pandas tables. Each setting of the manual is a keyword.
    Without `out`, nothing is written and the result stays in memory.
    """
    from cyclestock.planning.task import plan_pack
    from cyclestock.scheduler import job
    from cyclestock.settings import settings_from

    return job.run("plan", plan_pack, settings_from({"demand": demand, "items": items, **settings}))


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that was written with `out`."""
    return Result.stored(Path(folder))
