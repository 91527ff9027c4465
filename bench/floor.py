"""Reading and writing alone: `python -m bench.floor DEMAND SAMPLE ORDERS OUT`.

PyArrow decodes all of the demand, keys as dictionaries, and writes ORDERS ready-made rows, on all cores.
The rows repeat SAMPLE, one warehouse of a real plan, which is prepared beforehand and memory-mapped.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def prepare_sample(orders: Path, sample: Path) -> None:
    """Save the first warehouse of a folder of orders as uncompressed Arrow, keys as dictionaries."""
    warehouse = next(pq.ParquetFile(min(orders.glob("*.parquet"))).iter_batches(1))["warehouse"][0]
    table = pq.read_table(
        orders, filters=[("warehouse", "=", warehouse)], read_dictionary=["warehouse", "supplier", "sku"]
    )
    with pa.ipc.new_file(str(sample), table.schema) as writer:
        writer.write_table(table.unify_dictionaries().combine_chunks())


def read_and_write(demand: Path, sample: Path, orders: int, out: Path) -> None:
    """Decode every row group of `demand`, and write `orders` rows to `out`, a part for each warehouse."""
    metadata = pq.read_metadata(demand)
    ready = pa.ipc.open_file(pa.memory_map(str(sample))).read_all()

    def read(row_group: int) -> None:
        with pq.ParquetFile(demand, metadata=metadata, read_dictionary=["warehouse", "sku"]) as file:
            file.read_row_group(row_group, use_threads=False)

    def write(first_row: int) -> None:
        part = ready.slice(0, orders - first_row)
        path = out / f"{first_row}.parquet"
        pq.write_table(part, path, compression="snappy", store_schema=False)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        tasks = [pool.submit(write, first_row) for first_row in range(0, orders, len(ready))]
        tasks += [pool.submit(read, row_group) for row_group in range(metadata.num_row_groups)]
        for task in tasks:
            task.result()


if __name__ == "__main__":
    demand_path, sample_path, order_count, out_path = sys.argv[1:]
    Path(out_path).mkdir(parents=True)
    read_and_write(Path(demand_path), Path(sample_path), int(order_count), Path(out_path))
