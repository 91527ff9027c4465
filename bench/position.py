"""What the real position costs in time, and what levelling the dock costs in money."""

import tempfile
from pathlib import Path

import polars as pl

from bench.measure import BenchmarkError, Command, Target, compare, plan_command, print_measurements, print_targets, run
from bench.terms import DAYS, START
from bench.workload import Workload, data_folder

KEYS = ["warehouse", "sku"]
LONGEST_LEAD_TIME = 14
WEEKDAYS = ("Mon,Thu", "Tue,Fri", "Mon,Wed,Fri", "Mon,Tue,Wed,Thu,Fri")
PACKS = (1, 6, 12, 24)
# Days of demand on hand beyond the lead time: enough to reach any weekday, and enough to shift a whole cycle.
SPARE_DAYS = {"stock": 7, "dock_stock": 14}
OPEN_ORDER_DAYS = 7
HEADROOM = 1.25


def report(workload: Workload, repeats: int) -> None:
    """Print the whole report. A missed target is shown; a shortage or an unreported overload is an error."""
    print(f"{workload.skus:,} SKUs, {workload.rows:,} demand rows.")
    print(f"Whole processes, warm compile cache, median of {repeats}.", flush=True)
    tables = position_tables(workload)
    with tempfile.TemporaryDirectory(prefix="run-", dir=data_folder()) as folder:
        scratch = Path(folder)
        plain = plan_command(workload.demand, workload.items, scratch / "plain")

        def command(name: str, stock: str, suppliers: str, *flags: object) -> Command:
            position = ("--stock", tables[stock], "--open-orders", tables["open_orders"])
            terms = ("--suppliers", tables[suppliers], *flags)
            return plan_command(workload.demand, tables["items"], scratch / name, *position, *terms)

        # Both dock runs deliver on any day: five days at 1.25 times the mean can't take a week's inflow.
        warehouses = scratch / "warehouses.parquet"
        commands = {
            "plain": plain,
            "position": command("position", "stock", "suppliers"),
            "no dock": command("no dock", "dock_stock", "dock_suppliers"),
            "dock": command("dock", "dock_stock", "dock_suppliers", "--warehouses", warehouses),
        }
        run(commands["no dock"])
        before = daily_inflow(scratch / "no dock" / "orders", tables["open_orders"])
        capacities = before.group_by("warehouse").agg(receiving_capacity=HEADROOM * pl.sum("quantity") / DAYS)
        capacities.write_parquet(warehouses)
        run(commands["dock"])  # With the run above, this warms the compile and page caches.

        results = compare(commands, repeats)
        costs = {name: _checked_cost(scratch / name) for name in commands}
        after = daily_inflow(scratch / "dock" / "orders", tables["open_orders"])
        loads = [_loads(inflow, capacities) for inflow in (before, after)]
        days_over = int((loads[1] > 1 + 1e-9).sum())
        flagged = pl.read_parquet(scratch / "dock" / "exceptions").filter(kind="dock_overload").height
        if flagged != days_over:
            raise BenchmarkError(f"{days_over:,} days are over the dock's capacity, but {flagged:,} are flagged")

    print_measurements(results, "plain")
    print(f"\nThe busiest day goes from {loads[0].max():.2f} to {loads[1].max():.2f} times the dock's capacity.")
    print_targets(
        [
            Target("Time of position over plain", results["position"].seconds / results["plain"].seconds, 1.5, "x"),
            Target("Days over the dock's capacity", days_over, 0, "days"),
            Target("Cost of levelling", 100 * (costs["dock"] / costs["no dock"] - 1), 3, "%"),
        ]
    )


def position_tables(workload: Workload) -> dict[str, Path]:
    """The tables of a going business, generated unless they are cached beside the workload."""
    names = ("items", "suppliers", "dock_suppliers", "open_orders", *SPARE_DAYS)
    paths = {name: workload.folder / f"position-{name}.parquet" for name in names}
    if not all(path.exists() for path in paths.values()):
        with tempfile.TemporaryDirectory(prefix="partial-", dir=data_folder()) as scratch:
            for name, frame in _generate(workload).items():
                frame.write_parquet(Path(scratch) / name)
                (Path(scratch) / name).replace(paths[name])
    return paths


def daily_inflow(*tables: Path) -> pl.DataFrame:
    """The units that each warehouse receives on each day, over tables of orders."""
    keys = ["warehouse", "delivery_date"]
    orders = pl.concat(pl.scan_parquet(table).select(*keys, pl.col("quantity").cast(pl.Float64)) for table in tables)
    return orders.group_by(keys).agg(pl.sum("quantity")).collect(engine="streaming")


def _loads(inflow: pl.DataFrame, capacities: pl.DataFrame) -> pl.Series:
    days = inflow.join(capacities, on="warehouse")
    return days["quantity"] / days["receiving_capacity"]


def _checked_cost(out: Path) -> float:
    if (short := pl.read_parquet(out / "items", columns=["short"])["short"].sum()) > 1e-3:
        raise BenchmarkError(f"The run '{out.name}' leaves {short:,.1f} units short, though stock covers the lead time")
    return float(pl.read_parquet(out / "groups")["cost_total"].sum())


def _generate(workload: Workload) -> dict[str, pl.DataFrame]:
    """Stock outlasts the lead time. Each item awaits about a week's demand, in packs, ordered yesterday."""
    supplier, sku = (pl.col(name).str.slice(3).cast(pl.Int64) for name in ("supplier", "sku"))
    lead_time = pl.col("lead_time_days")
    items = pl.read_parquet(workload.items).with_columns(
        pack_size=(sku % len(PACKS)).replace_strict(dict(enumerate(PACKS))),
        lead_time_days=1 + supplier % LONGEST_LEAD_TIME,
        delivery_days=(supplier % len(WEEKDAYS)).replace_strict(dict(enumerate(WEEKDAYS))),
    )
    suppliers = items.select("warehouse", "supplier", lead_time, "delivery_days").unique(maintain_order=True)

    spans = SPARE_DAYS | {"awaited": SPARE_DAYS["stock"] + OPEN_ORDER_DAYS}
    number = (pl.col("date") - START).dt.total_days()
    early = (
        pl.scan_parquet(workload.demand)
        .filter(number < LONGEST_LEAD_TIME + max(spans.values()))
        .join(items.lazy().select(*KEYS, lead_time), on=KEYS)
        .group_by(KEYS)
        .agg(**{name: (pl.col("quantity") * (number < lead_time + span)).sum() for name, span in spans.items()})
        .collect(engine="streaming")
    )
    position = items.join(early, on=KEYS, maintain_order="left")
    packs = ((pl.col("awaited") - pl.col("stock")) / pl.col("pack_size")).ceil().clip(1)
    arrival = pl.lit(START) + pl.duration(days=lead_time - 1)
    return {
        "items": items.drop("lead_time_days", "delivery_days"),
        "suppliers": suppliers,
        "dock_suppliers": suppliers.drop("delivery_days"),
        "open_orders": position.select(*KEYS, delivery_date=arrival, quantity=packs * pl.col("pack_size")),
        **{name: position.select(*KEYS, on_hand=name) for name in SPARE_DAYS},
    }
