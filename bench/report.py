"""`report` on the chain's night: its time against the release's, its peak memory, and its largest page."""

import tempfile
from dataclasses import replace
from pathlib import Path

from bench.chain import night_command
from bench.measure import Target, compare, module_command, print_measurements, print_targets, release_environment, run
from bench.workload import data_folder
from cyclestock_io.publish import manifest

PAGE_MB = 15


def report(chain: Path, repeats: int) -> None:
    """Each version reports on its own night."""
    data_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="report-", dir=data_folder()) as folder:
        out, commands = Path(folder, "report"), {}
        for name, env in {"release": release_environment(), "report": {}}.items():
            night = night_command(chain, Path(folder, name))
            run(replace(night, env=env))
            commands[name] = module_command("cyclestock", "report", night.out, env=env)
        compare(commands, 1)  # Compiles the kernels, and fills the page cache.
        results = compare(commands, repeats)
        sizes = [page.stat().st_size / 1e6 for page in out.glob("report*.html")]
        memory = manifest.read(str(out))["settings"]["memory"] / 1e9
    print_measurements(results, "release")
    print(f"\nPages: {len(sizes)}, of {sum(sizes):,.1f} MB in all")
    print_targets(
        [
            Target("report: time", results["report"].seconds / results["release"].seconds, 1, "x release"),
            Target("report: peak memory", results["report"].peak_gb, memory, "GB"),
            Target("report: largest page", max(sizes), PAGE_MB, "MB"),
        ]
    )
