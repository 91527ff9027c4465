"""`report` on the catalog workload's plan: its size, and its time against the plan's."""

import tempfile
from pathlib import Path

from bench.measure import Target, compare, module_command, plan_command, print_measurements, print_targets
from bench.workload import Workload, data_folder


def report(workload: Workload, repeats: int) -> None:
    with tempfile.TemporaryDirectory(prefix="report-", dir=data_folder()) as folder:
        out = Path(folder, "plan")
        commands = {
            "plan": plan_command(workload.demand, workload.items, out),
            "report": module_command("cyclestock", "report", out),
        }
        compare(commands, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(commands, repeats)
        size = (out / "report.html").stat().st_size
    print_measurements(results, "plan")
    time = results["report"].seconds / results["plan"].seconds
    print_targets([Target("report: time", time, 1, "x plan"), Target("report: size", size / 1e6, 10, "MB")])
