"""The same phases on Dask distributed. Workers read and write shared storage, and return only small records."""

import hashlib
import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import cyclestock_io
from cyclestock.scheduler.pool import memory_limit
from cyclestock_io.schema import InputError

_CONNECT_SECONDS = 10  # A scheduler that is up answers at once, so a wrong address fails soon.
_WORKER_SECONDS = 60  # Its first worker may still be starting.
_DESERTED_SECONDS = 30  # Without any worker, in mid-run. Enough for one that died to be started again.
_POLL_SECONDS = 1  # How often a wait for a result looks whether any worker is left.
_CALLS_AHEAD = 4  # For each thread. More than a pool's, since calls and results cross the network.


@cache
def release() -> str:
    """A digest of this process's source, as two builds can share a version number."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(cyclestock_io.__file__).parent):
        for path in sorted(package.rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _other_release(worker: str) -> InputError:
    return InputError(
        f"scheduler: the Dask worker {worker} has another version of cyclestock than this run, or none. "
        "Install the same one on every worker, and start them again."
    )


class Task:
    """A function that travels once to each worker, and is unpickled once there."""

    def __init__(self, pickled: bytes, written_by: str) -> None:
        self._pickled = pickled
        self._written_by = written_by

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (self._pickled, self._written_by)

    @cached_property
    def _function(self) -> Callable[[Any], Any]:
        if self._written_by != release():
            raise _other_release("that joined last")
        return pickle.loads(self._pickled)

    def __call__(self, argument: Any) -> Any:
        return self._function(argument)


def _call(task: Task, argument: Any) -> tuple[Any, str | None]:
    """Bad input is an answer, not a failure for Dask to log."""
    try:
        return task(argument), None
    except InputError as error:
        return None, str(error)


class Cluster:
    """Stands in for `Pool`."""

    def __init__(self, address: str, processes: int) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('scheduler needs Dask. Install it with: pip install "cyclestock[cluster]"') from None
        with ExitStack() as stack:
            target: Any = address
            if address == "local":
                logging.getLogger("distributed").setLevel(logging.WARNING)
                target = distributed.LocalCluster(
                    n_workers=processes,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.ERROR,
                )
                stack.enter_context(target)
            try:
                self._client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
                stack.callback(self._client.close)
                self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except (OSError, ValueError) as error:
                raise InputError(f"scheduler: no Dask cluster with a worker answers at {address}: {error}") from None
            for worker, theirs in self._client.run(release, on_error="return").items():
                if theirs != release():
                    raise _other_release(worker)
            sharing = processes + 1 if address == "local" else 1  # Local workers are under this process's limit.
            self.memory_limit: int = min(memory_limit() // sharing, *self._client.run(memory_limit).values())
            workers = self._client.nthreads().values()
            self.threads = sum(workers)
            self.threads_per_process = max(workers)
            self.close = stack.pop_all().close

    def map(self, function: Callable[[Any], Any], arguments: Iterable[Any]) -> Iterator[Any]:
        """Results in order. A task that is lost runs again, and only one result of each is ever used."""
        import cloudpickle

        task = self._client.submit(Task, cloudpickle.dumps(function), release(), pure=False)
        running: deque[Any] = deque()

        def answer() -> Any:
            result, refusal = self._result(running.popleft())
            if refusal:
                raise InputError(refusal)
            return result

        for argument in arguments:
            running.append(self._client.submit(_call, task, argument, pure=False))
            if len(running) > _CALLS_AHEAD * self.threads:
                yield answer()
        while running:
            yield answer()

    def _result(self, future: Any) -> Any:
        """Dask itself would wait for a worker for ever."""
        from distributed import KilledWorker

        staffed = time.monotonic()
        try:
            while not future.done():
                with suppress(TimeoutError):
                    return future.result(timeout=_POLL_SECONDS)
                if self._client.status != "running":
                    raise CancelledError
                if self._client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _DESERTED_SECONDS:
                    raise ConnectionError(
                        f"scheduler: the Dask cluster has had no worker for {_DESERTED_SECONDS} seconds. "
                        "See the workers' logs for why they left, start them, and run again."
                    )
            return future.result()
        except KilledWorker:
            raise ChildProcessError(
                "scheduler: one task has killed each Dask worker that ran it, most likely for lack of memory. "
                "See the workers' logs. Give them more memory, or set memory lower."
            ) from None
        except CancelledError:
            raise ConnectionError(
                "scheduler: the Dask scheduler has gone, or has cancelled the run. Check it, and run again."
            ) from None
