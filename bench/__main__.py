"""`python -m bench BENCHMARK --skus N`."""

import compileall
from importlib import import_module
from pathlib import Path

import click

from bench.chain_workload import chain
from bench.measure import ROOT, BenchmarkError
from bench.workload import catalog

# Each is a module of this package with a function `report(workload, repeats)`.
BENCHMARKS = (
    "catalog",
    "optimum",
    "terms_optimum",
    "network_optimum",
    "backtest",
    "backtest_speed",
    "network_backtest",
    "nights",
    "vn2",
    "zipkin",
    "fresh",
    "receipts",
    "sources",
    "chain",
    "network",
    "tenfold",
    "hindsight",
    "forecasting",
    "forecast_speed",
    "report",
    "wide",
)
ON_CHAIN = ("chain", "hindsight", "network", "tenfold", "backtest_speed", "forecast_speed", "report")


@click.command(context_settings={"show_default": True})
@click.argument("benchmark", type=click.Choice(BENCHMARKS))
@click.option("--skus", type=click.IntRange(min=1), default=1_000_000, help="SKUs over all warehouses.")
@click.option("--repeats", type=click.IntRange(min=1), default=3, help="Timed runs of each command.")
@click.option(
    "--folder",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help=f"For {', '.join(ON_CHAIN)}: a workload that exists, instead of a generated one.",
)
def main(benchmark: str, skus: int, repeats: int, folder: Path | None) -> None:
    """Run a benchmark, on the chain if it takes --folder, and otherwise on the catalog.

    The workload is generated on first use and kept in bench/.data, or in $CYCLESTOCK_BENCH_DATA.
    """
    if folder and benchmark not in ON_CHAIN:
        raise click.UsageError(f"--folder is only for {', '.join(ON_CHAIN)}.")
    if benchmark == "wide":
        folder = ROOT  # It makes its own tables.
    if not folder:
        click.echo(f"Preparing the workload of {skus:,} SKUs ...", err=True)
    workload = folder or (chain if benchmark in ON_CHAIN else catalog)(skus)
    for root in ("engine", "io"):  # As installing a wheel does.
        compileall.compile_dir(ROOT / root, quiet=1)
    try:
        import_module(f"bench.{benchmark}").report(workload, repeats)
    except BenchmarkError as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
