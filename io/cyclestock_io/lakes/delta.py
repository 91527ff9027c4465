"""Delta Lake: `deltalake` reads the log, and we read the files that it lists."""

import json
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from deltalake import DeltaTable

from cyclestock_io import storage
from cyclestock_io.arrays import Array
from cyclestock_io.lakes.roots import Root
from cyclestock_io.lakes.version import Part, Version, address, unreadable
from cyclestock_io.schema import InputError

_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}
"""What a table may ask of its readers. Anything else could change what its files mean."""


def current(root: Root, wanted: Callable[[str], bool]) -> Version:
    table = DeltaTable(root.path, storage_options=_s3_options() if storage.is_remote(root.path) else None)
    features = set(table.protocol().reader_features or ())
    if unknown := features - _FEATURES:
        raise InputError(unreadable(root, f"it uses {', '.join(sorted(unknown))}."))
    columns = _columns(table)
    deleted = _deleted_rows(table) if "deletionVectors" in features else {}
    actions = pa.table(table.get_add_actions())
    parts = []
    for action in actions.select([name for name in ("path", "partition") if name in actions.column_names]).to_pylist():
        path = unquote(action["path"])
        path = address(path) if ":/" in path or path.startswith("/") else f"{root.path}/{path}"
        gone = deleted.pop(storage.resolved(path), None) if deleted else None
        values = {name: action["partition"][name] for name in table.metadata().partition_columns}
        partition = {name: "" if value is None else str(value) for name, value in values.items()}
        if wanted(path):
            parts.append(Part(path, columns, partition, gone))
    if deleted:
        raise InputError(unreadable(root, f"it deletes rows of {min(deleted)}, which is not among its files."))
    return Version(f"{root.path}/_delta_log/{table.version():020}.json", pa.schema(table.schema().to_arrow()), parts)


def _columns(table: DeltaTable) -> dict[str, str | int]:
    """With column mapping, a column keeps one name or id in the files, whatever it is renamed to."""
    metadata = table.metadata()
    mode = metadata.configuration.get("delta.columnMapping.mode", "none").lower()
    key = {"none": None, "name": "delta.columnMapping.physicalName", "id": "delta.columnMapping.id"}[mode]
    return {
        field["name"]: field["metadata"][key] if key else field["name"]
        for field in json.loads(table.schema().to_json())["fields"]
        if field["name"] not in metadata.partition_columns
    }


def _deleted_rows(table: DeltaTable) -> dict[str, Array]:
    deleted = {}
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for uri, kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            path = storage.resolved(address(unquote(uri)))
            deleted[path] = np.flatnonzero(~kept.values.to_numpy(zero_copy_only=False)) + 1
    return deleted


def _s3_options() -> dict[str, Any]:
    """The same store and keys as our own reader's."""
    endpoint, region, keys = storage.s3_settings()
    options = {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": region}
    options |= zip(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"), keys or (), strict=False)
    if endpoint and endpoint.startswith("http://"):
        options["AWS_ALLOW_HTTP"] = "true"
    return {name: value for name, value in options.items() if value}
