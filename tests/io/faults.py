"""Two plans that can be told apart, and ways to make a run go wrong."""

import errno
import itertools
import os
from functools import cache

import cyclestock
from cyclestock import pipeline
from cyclestock_io import storage
from tests.support import TABLES, assert_as_stored, catalog

DEMAND, ITEMS = catalog()
OLD, NEW = 50, 5  # Delivery costs.


def plan(cost=NEW, demand=DEMAND, **settings):
    return cyclestock.plan(demand, ITEMS, delivery_cost=cost, **settings)


@cache
def _expected(cost):
    return plan(cost)


def which_plan(out):
    """The delivery cost of the plan in `out`, all of whose tables must be that plan's."""
    loaded = cyclestock.load(out)
    cost = loaded.run["settings"]["delivery_cost"]
    for table in TABLES:
        assert_as_stored(getattr(loaded, table), getattr(_expected(cost), table), loaded.run["settings"]["format"])
    return cost


def assert_tidy(out):
    """Nothing is left beside a folder on disk, and nothing unlisted is under an address on S3."""
    if str(out).startswith("s3://"):
        listed = {f"{out}/{file['path']}" for file in cyclestock.load(out).run["files"]}
        assert set(storage.objects(out)) == {f"{out}/run.json", *listed}
    else:
        assert os.listdir(out.parent) == [out.name]


def during_the_run(monkeypatch, action):
    """Do something once, after the next run has written its parts and before it publishes."""
    execute = pipeline.execute

    def interrupted(*arguments):
        monkeypatch.setattr(pipeline, "execute", execute)
        result = execute(*arguments)
        action()
        return result

    monkeypatch.setattr(pipeline, "execute", interrupted)


class Faults:
    """Counts the calls of some functions, and fails one of them as a full disk would."""

    def __init__(self, monkeypatch, *functions):
        self._calls, self._doomed, self.fired = itertools.count(), None, False
        for module, name in functions:
            monkeypatch.setattr(module, name, self._failing(getattr(module, name)))
        write = storage.write_blocks
        monkeypatch.setattr(storage, "write_blocks", lambda path, blocks, **how: write(path, self._torn(blocks), **how))

    def in_turn(self, run):
        """Run with the first call failing, then the second, and so on until none is left. Yields after each failure."""
        for doomed in itertools.count():
            self._calls, self._doomed, self.fired = itertools.count(), doomed, False
            try:
                run()
            except OSError as error:
                assert error.errno == errno.ENOSPC
            else:
                assert not self.fired, "a failure went unreported"
                return
            finally:
                self._doomed = None
            yield doomed

    def _step(self):
        if next(self._calls) == self._doomed:
            self.fired = True
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _failing(self, function):
        def call(*arguments):
            self._step()
            return function(*arguments)

        return call

    def _torn(self, blocks):
        for block in blocks:
            yield block[: len(block) // 2]
            self._step()
            yield block[len(block) // 2 :]
