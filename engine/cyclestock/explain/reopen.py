"""Opening a run's inputs again, if they are what they were."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from cyclestock.context import Context
from cyclestock.explain.stored import Stored
from cyclestock.pipeline import read
from cyclestock.scheduler.machine import memory_limit
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import settings_from
from cyclestock_io.publish import manifest
from cyclestock_io.read.paths import fingerprint
from cyclestock_io.schema import INPUTS, InputError
from cyclestock_io.write.parts import PartWriter


@contextmanager
def reopened(stored: Stored) -> Iterator[Context]:
    """A context that writes nothing. An InputError says which inputs are not as they were."""
    run, recorded = stored.run, stored.run["settings"]
    if changes := list(_changes(run)):
        raise InputError(" ".join(changes))
    given = {"open_orders": "none"} if run["command"] == "replenish" else {}
    settings = settings_from(given | recorded | {"out": None, "scheduler": None, "previous": None})
    with closing(Workspace(None, min(settings.memory, memory_limit()), 1)) as workspace:
        context = read(run["command"], settings, workspace, PartWriter(None, "parquet"), map)
        for name, source in context.inputs.sources.items():
            if source.fingerprints != run["inputs"].get(name):
                raise InputError(f"{name} has changed: {source.name} holds other files than it did.")
        yield context


def _changes(run: manifest.Manifest) -> Iterator[str]:
    for name in INPUTS:
        if run["settings"].get(name) == "in memory":
            yield f"{name} was given in memory."
        for file in run["inputs"].get(name) or ():
            try:
                change = "" if fingerprint(file["path"]) == file else "has changed"
            except FileNotFoundError:
                change = "is gone"
            except OSError:
                change = "can't be read"
            if change:
                yield f"{name} {change}: {file['path']}."
                break
