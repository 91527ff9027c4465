"""Time commands as whole processes, and print the results against their targets."""

import os
import shlex
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.terms import DELIVERY_COST

ROOT = Path(__file__).resolve().parent.parent


class BenchmarkError(Exception):
    """A command failed or gave a wrong answer, so its time means nothing."""


@dataclass(frozen=True)
class Command:
    """A process to time. The folder `out` is removed before each run, off the clock."""

    arguments: Sequence[str]
    out: Path | None = None
    env: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """Wall time, and the peak resident memory of the largest process."""

    seconds: float
    peak_gb: float


@dataclass(frozen=True)
class Target:
    """A measured figure, and the most that it may be or, with `at_least`, the least."""

    name: str
    measured: float
    limit: float
    unit: str
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.measured >= self.limit if self.at_least else self.measured <= self.limit


def release_environment() -> dict[str, str]:
    checkout = Path(os.environ.get("CYCLESTOCK_BASELINE", "")).resolve()
    if checkout == ROOT or not (checkout / "engine/cyclestock").is_dir():
        raise BenchmarkError("Set CYCLESTOCK_BASELINE to a checkout of the release to compare with.")
    return {"PYTHONPATH": os.pathsep.join(map(str, (checkout / "engine", checkout / "io", ROOT)))}


def module_command(
    module: str, *arguments: object, out: Path | None = None, env: Mapping[str, str] | None = None
) -> Command:
    """`python -m module arguments`, with this interpreter."""
    return Command([sys.executable, "-m", module, *map(str, arguments)], out, env or {})


def plan_command(demand: Path, items: Path, out: Path, *flags: object) -> Command:
    """`cyclestock plan` at the workload's delivery cost, with any further flags."""
    inputs = ("--demand", demand, "--items", items, "--delivery-cost", DELIVERY_COST)
    return module_command("cyclestock", "plan", *inputs, "--out", out, *flags, out=out)


def run(command: Command) -> Measurement:
    """Run a command once, from the repository root. Its output is shown only if it fails."""
    if command.out is not None and command.out.exists():
        shutil.rmtree(command.out)
    result = subprocess.run(
        [sys.executable, "-m", "bench.stopwatch", *command.arguments],
        cwd=ROOT,
        env={**os.environ, **command.env},
        capture_output=True,
        text=True,
        check=False,
    )
    if result.returncode:
        raise BenchmarkError(f"{shlex.join(command.arguments)} exited {result.returncode}:\n{result.stderr}")
    seconds, peak_bytes = map(float, result.stdout.split())
    return Measurement(seconds, peak_bytes / 1e9)


def compare(commands: Mapping[str, Command], repeats: int) -> dict[str, Measurement]:
    """The median time and highest peak of each command. They take turns, so drift affects all alike."""
    rounds = [{name: run(command) for name, command in commands.items()} for _ in range(repeats)]
    return {
        name: Measurement(
            statistics.median(results[name].seconds for results in rounds),
            max(results[name].peak_gb for results in rounds),
        )
        for name in commands
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, the first to the left and the others to the right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print()
    for name, *cells in lines:
        print("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]), flush=True)


def print_measurements(results: Mapping[str, Measurement], reference: str) -> None:
    """Print seconds and memory, and each time as a multiple of the one named `reference`."""
    unit = results[reference].seconds
    print_table(
        ("Run", "Seconds", f"x {reference}", "Peak GB"),
        (
            (name, f"{result.seconds:.2f}", f"{result.seconds / unit:.2f}", f"{result.peak_gb:.2f}")
            for name, result in results.items()
        ),
    )


def print_targets(targets: Iterable[Target]) -> None:
    """Print each target beside what was measured, and whether it was met."""
    print_table(
        ("Figure", "Target", "Measured", "Result"),
        (
            (
                target.name,
                f"{'>=' if target.at_least else '<='} {target.limit:g} {target.unit}",
                f"{target.measured:.2f} {target.unit}",
                "met" if target.met else "MISSED",
            )
            for target in targets
        ),
    )
