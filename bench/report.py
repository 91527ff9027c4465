"""`report` on the chain's night: its time against the night's, its peak memory, and its largest page."""

import tempfile
from pathlib import Path

from bench.chain import night_command
from bench.measure import Target, compare, module_command, print_measurements, print_targets
from bench.workload import data_folder
from cyclestock_io.publish import manifest

PAGE_MB = 15


def report(chain: Path, repeats: int) -> None:
    data_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="report-", dir=data_folder()) as folder:
        out = Path(folder, "night")
        commands = {"night": night_command(chain, out), "report": module_command("cyclestock", "report", out)}
        compare(commands, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(commands, repeats)
        sizes = [page.stat().st_size / 1e6 for page in out.glob("report*.html")]
        memory = manifest.read(str(out))["settings"]["memory"] / 1e9
    print_measurements(results, "night")
    print(f"\nPages: {len(sizes)}, of {sum(sizes):,.1f} MB in all")
    print_targets(
        [
            Target("report: time", results["report"].seconds / results["night"].seconds, 1, "x night"),
            Target("report: peak memory", results["report"].peak_gb, memory, "GB"),
            Target("report: largest page", max(sizes), PAGE_MB, "MB"),
        ]
    )
