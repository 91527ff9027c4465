"""The public functions. They import the engine when called, so that `--help` stays quick."""

import inspect
import os
import platform
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, Unpack

from cyclestock.keywords import Keywords, Table
from cyclestock.result import Result
from cyclestock_io.forks import claim_threads
from cyclestock_io.schema import InputError

Folder = str | os.PathLike[str]
_Command = TypeVar("_Command", bound=Callable[..., Result])


def _listing_keywords(command: _Command) -> _Command:
    """Name each keyword in the signature, for `help` and for notebooks, which don't look into `Unpack`."""
    signature = inspect.signature(command)
    *tables, rest = (given.replace(annotation=given.empty) for given in signature.parameters.values())
    keywords = [inspect.Parameter(name, rest.KEYWORD_ONLY, default=None) for name in Keywords.__annotations__]
    vars(command)["__signature__"] = signature.replace(parameters=[*tables, *keywords, rest])
    return command


@_listing_keywords
def plan(demand: Table | None = None, items: Table | None = None, **settings: Unpack[Keywords]) -> Result:
    """Every order for the horizon of `demand`, and what the plan costs.

    Tables are paths, or Polars, Arrow or pandas tables. Each setting of the manual is a keyword.
    Without `out`, nothing is written and the result stays in memory.
    """
    return _run("plan", {"demand": demand, "items": items, **settings})


@_listing_keywords
def forecast(history: Table | None = None, items: Table | None = None, **settings: Unpack[Keywords]) -> Result:
    """A `demand` table for the next `horizon_days`, from sales history. Items are optional."""
    return _run("forecast", {"history": history, "items": items, **settings})


@_listing_keywords
def replenish(history: Table | None = None, items: Table | None = None, **settings: Unpack[Keywords]) -> Result:
    """The nightly run: forecast, tonight's `orders_to_send` and later orders, from the position on `as_of`."""
    return _run("replenish", {"history": history, "items": items, **settings})


@_listing_keywords
def backtest(history: Table | None = None, items: Table | None = None, **settings: Unpack[Keywords]) -> Result:
    """Replay history under `replenish` and its usual rivals, and compare them in `policies`."""
    return _run("backtest", {"history": history, "items": items, **settings})


@_listing_keywords
def score(runs: Folder | Sequence[Folder], history: Table | None = None, **settings: Unpack[Keywords]) -> Result:
    """Set past outputs of `replenish`, given as a glob or a list, against what then sold: see `scorecard`."""
    from cyclestock.hindsight.score import score

    return _run(partial(score, runs), {"history": history, **settings})


@_listing_keywords
def compare(before: Folder, after: Folder, **settings: Unpack[Keywords]) -> Result:
    """Two outputs of `replenish`. `changes` says why each line differs, and `run` what each night expects."""
    from cyclestock.hindsight.compare import compare

    return _run(partial(compare, (before, after)), dict(settings))


def load(folder: Folder) -> Result:
    """Open a folder or an `s3://` address that was written with `out`. Checksums are verified as tables are read."""
    from cyclestock_io import storage
    from cyclestock_io.publish import manifest, stored

    place = storage.resolved(os.fspath(folder))
    run = manifest.as_stored(place)
    stored.check_sizes(place, run)
    return Result.stored(place, run)


def refuse_windows() -> None:
    """Spilling and publishing need calls that it lacks."""
    if platform.system() == "Windows":
        raise InputError("cyclestock runs on Linux and macOS. On Windows, install and run it in WSL or a container.")


def _run(command: str | Callable[..., Any], values: dict[str, Any]) -> Result:
    refuse_windows()
    from cyclestock import pipeline
    from cyclestock.settings import settings_from

    claim_threads()
    settings = settings_from(values)
    return pipeline.run(command, settings) if isinstance(command, str) else pipeline.look_back(command, settings)
