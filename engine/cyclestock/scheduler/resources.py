"""What a run works with: threads or a cluster, and scratch space."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from cyclestock.scheduler.cluster import Cluster
from cyclestock.scheduler.machine import usable_cores
from cyclestock.scheduler.pool import Pool
from cyclestock.scheduler.workspace import Workspace
from cyclestock.settings import Settings
from cyclestock_io.schema import InputError


@contextmanager
def resources(
    settings: Settings, staging: str | None, scratch: Path | None
) -> Iterator[tuple[Pool | Cluster, Workspace]]:
    """`staging` is where the output is written, if anywhere, and `scratch` a local folder to spill to."""
    if settings.scheduler not in (None, "local") and staging is None:
        raise InputError("scheduler needs out, as a folder or s3:// address that all workers can reach. Set it.")
    threads = settings.threads or usable_cores()
    with ExitStack() as stack:
        shared = (staging or stack.enter_context(TemporaryDirectory())) if settings.scheduler else None
        pool = Cluster(settings.scheduler, threads) if settings.scheduler else Pool(threads)
        workspace = Workspace(scratch, min(settings.memory, pool.memory_limit), pool.threads_per_process)
        workspace.shared = shared
        for step in (workspace.close, pool.close, workspace.stop):  # They run in reverse.
            stack.callback(step)
        yield pool, workspace
